import time
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from support.receivers import MAIL_PASSWORD, MAIL_USER, MailServer, WebServer
from support.watched import DEAD, drop, meters_alone, village_record, whole_run

from leakcore import Project, SettingError
from leakcore.monitoring import BlindSpot, LeakWarning, Watch
from leakcore.watching import SMTP_PASSWORD, WEBHOOK_TOKEN, WatchSettings, WatchState, deliver, trial_notice
from leakcore.watching._notices import add_notices

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")  # aiosmtpd's own use of it
DUTY, MANAGER, TOKEN = "duty@example.org", "manager@example.org", "hook-secret-73"


@pytest.fixture
def mail(tmp_path, monkeypatch):
    server = MailServer()
    server.authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    monkeypatch.setenv(SMTP_PASSWORD, MAIL_PASSWORD)
    yield server
    server.stop()


@pytest.fixture
def web(monkeypatch):
    monkeypatch.setenv(WEBHOOK_TOKEN, TOKEN)
    yield (server := WebServer())
    server.stop()


def by_mail(address, *recipients):
    return WatchSettings(smtp=address, smtp_user=MAIL_USER, mail_to=recipients or (DUTY,)).channels()


def notice_for(channels, name="Village"):
    return trial_notice(Project(village_record()[0], name), [channel.name for channel in channels])


def test_no_notice_is_lost_or_repeated_through_an_outage_of_each_server(look, folder, inbox, mail, web):
    channels = by_mail(mail.address) + WatchSettings(webhook=web.url).channels()
    drop(inbox, "all.csv", meters_alone())
    down = look(*channels)
    assert ["cannot be" in problem for problem in down.problems] == [True, True]
    ids = [notice.id for notice in down.notices]
    assert "leak" in [notice.kind for notice in down.notices]

    mail.start()
    web.start()
    web.status = 503
    assert look(*channels).problems == ["The webhook at 127.0.0.1 answered with status 503."]
    web.status = 200
    assert [look(*channels).problems for _ in range(2)] == [[], []]
    assert [message["Message-ID"] for _, message in mail.received] == [f"<{each}@example.org>" for each in ids]
    assert [(headers["Idempotency-Key"], body["id"]) for headers, body in web.received] == [(i, i) for i in ids]
    assert web.received[0][0]["Authorization"] == f"Bearer {TOKEN}"

    saved = (folder / "watch" / "state.json").read_text(encoding="utf-8")
    assert not [word for word in (MAIL_PASSWORD, TOKEN, "secret-path") if word in saved + str(down.problems)]
    assert not [address for address in (DUTY, "127.0.0.1", inbox.name) if address in saved]


def test_someone_whose_mailbox_was_full_gets_the_notice_later_and_nobody_gets_it_twice(mail):
    mail.start("at once")
    channels = by_mail(f"smtps://{mail.address}", DUTY, MANAGER)
    notices, mail.refused = [notice_for(channels)], {MANAGER}
    assert MANAGER in deliver(notices, channels)[0]
    mail.refused = set()
    assert deliver(notices, channels) == []
    assert [recipients for recipients, _ in mail.received] == [[DUTY], [MANAGER]]


@pytest.mark.parametrize(
    ("tls", "variable", "cause"),
    [(None, "UNUSED", "no TLS"), ("starttls", "SSL_CERT_FILE", "not trusted"), ("starttls", SMTP_PASSWORD, "password")],
)
def test_mail_waits_for_trusted_tls_and_the_right_password(mail, monkeypatch, tls, variable, cause):
    mail.start(tls)
    monkeypatch.setenv(variable, "something-else")
    channels = by_mail(mail.address)
    (problem,) = deliver([notice := notice_for(channels)], channels)
    assert cause in problem
    assert "something-else" not in problem
    assert (mail.received, notice.waiting) == ([], ["e-mail"])


@pytest.mark.parametrize("name", ['Nord\r\nBcc: other@example.org\r\n\r\n"}', "=?utf-8?q?Zone?= Süd " * 6])
def test_users_text_stays_text(mail, web, name):
    mail.start()
    web.start()
    channels = by_mail(mail.address) + WatchSettings(webhook=web.url).channels()
    assert deliver([notice_for(channels, name)], channels) == []
    ((recipients, message),), ((_, body),) = mail.received, web.received
    assert (recipients, message["Bcc"], body["project"]) == ([DUTY], None, name)
    assert message["Subject"].split() == f"{name}: Test notice".split()


def test_a_redirect_is_not_taken_for_delivery(web):
    web.start()
    web.status, channels = 302, WatchSettings(webhook=web.url).channels()
    assert "302" in deliver([notice := notice_for(channels)], channels)[0]
    assert notice.waiting == ["webhook"]


@pytest.mark.parametrize(
    "given",
    [
        {"webhook": "127.0.0.1/hook"},
        {"webhook": "http://name:secret@127.0.0.1/hook"},
        {"mail_to": (DUTY,)},
        {"smtp": "127.0.0.1", "mail_to": ("duty",)},
    ],
)
def test_a_wrong_address_is_refused_before_anything_is_sent(given):
    with pytest.raises(SettingError) as refusal:
        WatchSettings(**given).channels()
    assert "secret" not in str(refusal.value)


def test_each_thing_is_told_once_as_it_happens():
    (network, readings), whole, state = village_record(), whole_run(), WatchState()
    mended, quiet = whole.events[0], replace(whole, events=(), sensor_faults=())
    warning = LeakWarning(mended.noticed_at, mended.flow_m3s, mended.area, mended.search_area, 100.0)
    false = replace(warning, noticed_at=datetime(2024, 1, 19), search_area=("P1",))
    state.readings.last = readings.timestamps[-1].astype("datetime64[s]").item()

    def told(result):
        return add_notices(state, Project(network), result, [], timedelta(hours=26), datetime.now())

    steps = [
        replace(quiet, open_warnings=(warning,)),
        replace(quiet, events=(replace(mended, ended_at=None),)),
        replace(quiet, events=(mended,), open_warnings=(false,)),
        replace(quiet, events=(mended,), withdrawn=(false.noticed_at,), sensor_faults=whole.sensor_faults),
    ]
    kinds = [[[notice.kind for notice in told(result)] for _ in range(2)] for result in steps]
    assert kinds == [[each, []] for each in (["warning"], ["leak"], ["repair", "warning"], ["withdrawn", "logger"])]
    assert [notice.details.get("leak") for notice in state.notices] == [1, 1, 1, 2, 2, None]
    assert state.notices[-1].details["tag"] == DEAD
    assert len({notice.id for notice in state.notices}) == 6
    assert [notice.kind for notice in told(replace(quiet, events=whole.events))] == ["leak"]
    assert told(replace(quiet, calibration=(datetime(2024, 1, 18), datetime(2024, 1, 20)))) == []


def test_a_repair_that_proves_to_be_none_is_taken_back():
    (network, readings), state, whole = village_record(), WatchState(), whole_run()
    state.readings.last = readings.timestamps[-1].astype("datetime64[s]").item()
    mended, running = whole.events[0], replace(whole.events[0], ended_at=None)
    results = (
        replace(whole, events=(event,), sensor_faults=()) for event in (mended, running, running, mended, mended)
    )
    told = [add_notices(state, Project(network), result, [], timedelta(hours=26), datetime.now()) for result in results]
    assert [[notice.kind for notice in each] for each in told] == [["leak", "repair"], ["leak"], [], ["repair"], []]
    assert len({notice.id for notice in state.notices}) == 4


def test_a_blind_spot_is_told_of_once_for_as_long_as_it_comes_and_goes():
    network, state, quiet = village_record()[0], WatchState(), replace(whole_run(), events=(), sensor_faults=())

    def told(day, **changes):
        state.readings.last = quiet.calibration[1] + timedelta(days=day)
        return add_notices(state, Project(network), replace(quiet, **changes), [], timedelta(hours=26), datetime.now())

    def turned(metres):
        return (BlindSpot(f"V is {metres} m lower.", about="a change in V"), BlindSpot("Long ago.", False, "a tank"))

    dark = (Watch("North", None, "Not watched now."), *quiet.watched)
    assert told(0.1, watched=dark) == told(2) == []
    (both,) = told(3, blind_spots=turned(3), watched=dark)
    assert (both.kind, both.details["about"]) == ("blind spot", ["a change in V", "North"])
    assert both.text == "V is 3 m lower.\nNorth: Not watched now."
    assert told(4) == told(9, blind_spots=turned(4)) == []
    (again,) = told(15, blind_spots=turned(4), watched=dark)
    assert again.subject.endswith("Blind spot: North")


def test_a_source_that_falls_silent_is_told_of_once_each_time(look, inbox):
    def kinds():
        time.sleep(0.01)
        return [notice.kind for notice in look(silent_after_h=1e-6).notices]

    for start in (0, 12):
        drop(inbox, f"{start}.csv", meters_alone().take(slice(start, start + 12)))
        assert [kinds(), kinds(), kinds()] == [[], ["silence"], []]
