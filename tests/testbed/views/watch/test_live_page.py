import sys
from types import SimpleNamespace

import aiohttp
import numpy as np
import pytest
from browser import LAPTOP, PHONE, browser_page, fits
from playwright.sync_api import expect
from report_cases import ODD_CELL, ODD_NAME, scenario
from yarl import URL

from skyhop.errors import MissingExtra
from skyhop.testbed.api import Testbed, make_plan
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.views.watch import LivePage


@pytest.fixture
async def served():
    """A page over a stand-in for the run, which notes the changes asked of it."""
    plan, orders, page = make_plan(scenario()), [], LivePage()

    async def link(*order):
        orders.append(order)
        return []

    controller = SimpleNamespace(watchers=[], members={})
    live = SimpleNamespace(
        plan=plan,
        measurements=Measurements(plan, "netns"),
        controller=controller,
        now=0.0,
        link=link,
        places=None,
    )
    url = URL(await page.open(live))
    async with aiohttp.ClientSession() as session:
        yield SimpleNamespace(url=url, origin=str(url.origin()), session=session, orders=orders, page=page)
    await page.close()


async def answer(socket):
    while {"layout", "frame"} & (message := await socket.receive_json()).keys():
        pass
    return message


async def test_the_runs_own_page_changes_a_link_and_a_malformed_order_changes_nothing(served):
    order = {"node": "north", "interface": "radio0", "values": {"loss": "5%"}}
    async with served.session.ws_connect(served.url / "socket", origin=served.origin) as socket:
        for text in ("{", "[]", '{"node": 1}', '{"node": "a", "interface": "b", "values": {"node": "c"}}'):
            await socket.send_str(text)
            assert "refused" in await answer(socket)
        await socket.send_json(order)
        assert await answer(socket) == {"links": []}
    assert served.url.host == "127.0.0.1" and served.orders == [tuple(order.values())]


async def test_nothing_connects_without_the_secret_the_origin_and_the_host(served):
    url, origin, other = served.url / "socket", served.origin, f"other.invalid:{served.url.port}"
    for address, headers in (
        (url.with_path("/wröng/socket"), {"Origin": origin}),
        (url, {}),
        (url, {"Origin": "null"}),
        (url, {"Origin": "http://127.0.0.1"}),
        (url, {"Origin": f"http://{other}", "Host": other}),
    ):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await served.session.ws_connect(address, headers=headers)


async def test_only_the_pages_own_files_are_served(served):
    addresses = (served.url, served.url / "server.py", served.url.with_path("/wrong/"))
    assert [(await served.session.get(address)).status for address in addresses] == [200, 404, 403]


async def test_closing_sends_a_last_frame_and_may_be_done_twice_or_before_opening(served):
    async with served.session.ws_connect(served.url / "socket", origin=served.origin) as socket:
        await served.page.close()
        assert [message.json() async for message in socket][-1]["frame"]["ended"]
    await LivePage().close()


def test_without_aiohttp_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(MissingExtra, match=r"skyhop\[web\]"):
        LivePage()


GRABBED_AT = """(canvas, y) => [...Array(canvas.clientWidth).keys()].filter((x) => {
  const clientX = canvas.getBoundingClientRect().x + x;
  canvas.dispatchEvent(new PointerEvent("pointermove", {clientX, clientY: y}));
  return canvas.style.cursor === "grab";
})"""


def drag_the_third_client_to_100_m_above_the_second(page):
    """They stand 100 m apart in a row. The pointer's shape finds them, and not the page's own arithmetic."""
    canvas = page.locator("#maps canvas").first
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    y = box["y"] + (box["height"] - 16) / 2  # the scale bar is below
    xs = np.array(canvas.evaluate(GRABBED_AT, y))
    _, second, third, _ = (box["x"] + run.mean() for run in np.split(xs, np.flatnonzero(np.diff(xs) > 1) + 1))
    page.mouse.move(third, y)
    page.mouse.down()
    page.mouse.move(second, y - (third - second), steps=3)
    page.mouse.up()


@pytest.mark.needs("namespaces", "chromium")
def test_in_a_browser_the_page_follows_and_steers_a_live_run(tmp_path, capsys):
    given, node, wait = (
        scenario(ODD_CELL, name=ODD_NAME, duration="120s"),
        f"{ODD_CELL}-1",
        {"timeout": 30_000},
    )
    with browser_page() as page:
        with Testbed(given, out=tmp_path, watch=True, report=False) as testbed:
            page.goto(url := capsys.readouterr().err.split()[-1])
            page.select_option("#node", label=node)
            page.fill("#delay", "12")
            page.fill("#loss", "0.5")
            page.click("#apply")
            expect(page.locator("#in-force")).to_have_text("In force: delay 12 ms, loss 0.5%.", **wait)
            (link,) = testbed.show_link(node)
            assert (link["delay_s"], link["loss"]) == pytest.approx((0.012, 0.005), 1e-3)

            testbed.set_link(node, jitter="5ms")
            expect(page.locator("#in-force")).to_contain_text("jitter 5 ms", **wait)
            page.fill("#delay", "1")
            page.click("#apply")
            expect(page.locator("#in-force.refusal")).to_contain_text("more than the delay", **wait)
            page.click("#reset")
            expect(page.locator("#in-force")).to_have_text("In force: delay 0 ms, loss 0%.", **wait)

            for counter in ("#hops", "#answered"):
                expect(page.locator(counter)).not_to_have_text("0", **wait)
            expect(page.locator("figcaption").first).to_contain_text("pairs in range: 2")

            drag_the_third_client_to_100_m_above_the_second(page)
            expect(page.locator("#events")).to_contain_text(f"move {ODD_CELL}-3 to", **wait)
            assert testbed.positions()[f"{ODD_CELL}-3"] == pytest.approx((100, 100), abs=3)
            testbed.set_on_air(node, False)
            expect(page.locator("#about")).to_contain_text(f"off the air: {node}", **wait)
            expect(page.locator("figcaption").first).to_contain_text("pairs in range: 1")
            testbed.set_on_air(node, True)
            assert fits(page, PHONE) and fits(page, LAPTOP)
        expect(page.locator("#status")).to_have_text("Ended", **wait)
        expect(page.locator("#apply")).to_be_disabled()
        # On an early close, the result leaves out requests that were made while the nodes were being told.
        assert (
            int(page.text_content("#answered").replace(",", ""))
            >= testbed.result.summary["requests"]["served"]
            > 0
        )
        assert page.text_content("h1") == ODD_NAME and page.text_content("figure h3").startswith(ODD_CELL)
        assert page.complaints == []
        assert all(
            each.partition("://")[2].startswith(url.removeprefix("http://")) for each in page.requested
        )
