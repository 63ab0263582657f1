"""Client cache policies, by the name that a scenario gives them."""

from skyhop.client.policies.coop import Coop
from skyhop.client.policies.hrw import Hrw
from skyhop.client.policies.lookahead import Lookahead
from skyhop.client.policies.lru import Lru
from skyhop.client.policies.osla import Osla
from skyhop.client.policies.p import P
from skyhop.client.policies.pix import Pix
from skyhop.client.policy import ClientPolicy

POLICIES: dict[str, type[ClientPolicy]] = {
    "none": Lru,  # with no room
    "lru": Lru,
    "hrw": Hrw,
    "coop": Coop,
    "p": P,
    "pix": Pix,
    "osla": Osla,
    "pt": Osla,
    "lookahead": Lookahead,
}
