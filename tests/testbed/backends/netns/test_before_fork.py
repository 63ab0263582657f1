import pytest
from runs import TINY

from skyhop.content import MemoryStore
from skyhop.protocol.catalogue import open_page, public_key
from skyhop.protocol.wire import Page
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.netns.before_fork import fill_caches
from skyhop.testbed.backends.nodes import build_node


@pytest.mark.parametrize(("clients", "remembered"), [(50, True), (2, False)])
def test_many_clients_find_the_satellites_own_pages_already_opened(clients, remembered):
    plan = make_plan(TINY, changes={"cells.north.clients.count": clients, "catalogue.items": 200})
    satellite = build_node(plan, plan.sites["satellite"], lambda _: MemoryStore(), 0).node
    pages = [packet for packet in satellite.announcements() if type(packet) is Page]
    open_page.cache_clear()
    fill_caches(plan)
    for page in pages:
        open_page(public_key(plan.secret_key), page)
    assert len(pages) > 1
    assert open_page.cache_info().hits == len(pages) * remembered
