"""The words in the cells of a status, a direction or a sector. Any other word is asked about."""

import re
from functools import lru_cache

from dr_assets.readers import vocabulary as known
from dr_assets.readers.vocabulary import words

# "Cancelled by ISO" and "Cancelled - weather" say why, and not what.
_REASON = re.compile(r"(?i)[ _](?:by|due|because|owing|per|for)[ _]|\s[-–]\s|[:,;(]")
# These turn a word round, or make it hold for a part only.
_CAVEAT = re.compile(
    r"\b(not?|non|never|part\w*|some|early|late|mid\w*|during|after|then|but|except|until|pending|request\w*"
    r"|reinstat\w*|revers\w*|error|mistake|cancel\w*|opt\w*|unenrol\w*|suspend\w*|up|down|increase|generat\w*)\b"
)


class Glossary:
    """Each meaning with its spellings, which are written without spaces.

    `fillers` are words that change nothing. A cell that holds only such words has the meaning `plain`.
    """

    def __init__(self, fillers: str = "", plain: str | None = None, **meanings: str) -> None:
        self.choices = tuple(meanings)
        self.plain = plain
        self._fillers = frozenset(fillers.split())
        self._spellings = {word: meaning for meaning, text in meanings.items() for word in text.split()}
        self.stated = lru_cache(maxsize=4096)(self._stated)

    def meaning(self, cell: str) -> str | None:
        """None if the cell is unknown."""
        stated = self.stated(cell)
        return self.plain if stated == "" else stated

    def _stated(self, cell: str) -> str | None:
        """The meaning that a cell states; "" if it holds only fillers."""
        cell = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell.removesuffix(".0"))
        what, *why = _REASON.split(cell, maxsplit=1)
        for text in (cell, what) if why and not _CAVEAT.search(words(why[0])) else (cell,):
            tokens = words(text).split()
            kept = [token for token in tokens if token not in self._fillers]
            if meaning := self._spellings.get("".join(tokens)) or self._spellings.get("".join(kept)):
                return None if cell.startswith("-") else meaning
            # Fillers before an unknown remark do not show that the remark is idle.
            if tokens and not kept and text == cell:
                return ""
        return None


_YES = " ".join(known.YES)
_NO = " ".join(known.NO)
FLAGS = Glossary(true=f"{_YES} x", false=_NO)
EVENT_STATUSES = Glossary(
    "event was is has been",
    held="""held completed complete done finished ended settled closed executed delivered dispatched called
    active inprogress running started planned scheduled upcoming pending confirmed accepted approved
    published notified issued ok far near success successful 已完成 已执行""",
    cancelled="""cancelled canceled cancel calledoff stooddown withdrawn aborted void voided revoked rescinded
    rejected deleted notcalled notdispatched annule abgesagt storniert geannuleerd cancelado 取消 已取消""",
)
DIRECTIONS = Glossary(
    # Kinds of event that ask for less load unless they say otherwise.
    """demand load consumption event dr response service dispatch request test live trial audit real actual
    emergency pre economic reliability capacity energy mandatory voluntary planned unplanned scheduled
    standard normal regular day of ahead time peak critical pricing rebate cpp ptr dfs elrp bip cbp session
    flex flexibility""",
    "decrease",
    decrease="""decrease reduce reduction shed shedding curtail curtailment turndown dtd down shaving saving
    savings conservation interruption less 削峰""",
    increase="increase turnup shiftup dtu up valleyfilling more 填谷",
)
ENROLMENT_STATUSES = Glossary(
    "customer account currently",
    enrolled=f"""enrolled enroled active activated current live participating member registered approved
    confirmed open onsupply optedin optin reenrolled aktiv actif actief activo {_YES}""",
    left=f"""left unenrolled unenroled disenrolled deenrolled deregistered inactive deactivated closed
    terminated ended expired cancelled canceled withdrawn removed dropped droppedout churned former movedout
    optedout optout inaktiv gekundigt inactif resilie {_NO}""",
    not_enrolled="""notenrolled neverenrolled pending pendingenrollment pendingenrolment pendingapproval
    applied invited waitlist waitlisted prospect rejected denied declined ineligible suspended paused""",
)
_ACCEPTS = "accepted accept confirmed optedin optin participating participated joined signedup"
_DECLINES = "declined decline refused rejected optedout optout notparticipating overridden override withdrawn"
CALL_STATUSES = Glossary(
    "customer group",
    called=f"""called dispatched notified sent delivered acknowledged completed active enrolled listed
    treatment treated {_ACCEPTS}""",
    opted_out=f"{_DECLINES} cancelled canceled",
    held_out="heldout holdout control",
    not_called="notcalled notdispatched notlisted notenrolled unenrolled excluded",
)
REPLIES = Glossary(
    "customer",
    true=f"{_YES} {_ACCEPTS}",
    false=f"{_NO} {_DECLINES}",
    no_reply="noreply noresponse noanswer pending awaiting unanswered",
)
SECTORS = Glossary(
    "small medium large light heavy customer customers single multi family sector",
    residential="residential res resi resid r domestic dom household home homes haushalt 居民",
    commercial="""commercial com comm coml c business sme smb nondomestic nonresidential nonres gewerbe 商业
    一般工商业""",
    industrial="industrial industry ind indl i industrie 工业 大工业",
    network="network feeder substation primarysubstation secondarysubstation transformer 馈线 变电站 台区",
)
AWARDS = Glossary(
    "bid offer",
    accepted=f"accepted awarded cleared confirmed approved won active completed settled {_YES}",
    rejected=f"rejected declined notaccepted notawarded notcleared lost withdrawn cancelled canceled {_NO}",
)
MEANINGS = {
    "customers": (*ENROLMENT_STATUSES.choices, *SECTORS.choices),
    "events": (*EVENT_STATUSES.choices, *DIRECTIONS.choices, *FLAGS.choices),
    "calls": (*CALL_STATUSES.choices, *FLAGS.choices),
    "declarations": REPLIES.choices,
    "commitments": AWARDS.choices,
}
"""What a word may mean in each kind of list."""
