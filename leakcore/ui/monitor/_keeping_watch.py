"""Setting up a source and notices, testing them, and seeing what was sent."""

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from leakcore.projects import Project
from leakcore.telemetry import DATABASE_PASSWORD, AmbiguousError
from leakcore.ui.monitor._demonstration import demonstration_offer
from leakcore.ui.monitor._looking import looker
from leakcore.ui.monitor._watch_status import watch_status
from leakcore.ui.shell import is_shared, next_view, plain, request_job, run_if_requested, shown_errors, table_height
from leakcore.watching import (
    SMTP_PASSWORD,
    WEBHOOK_TOKEN,
    Notice,
    WatchSettings,
    WatchState,
    deliver,
    save_settings,
    saved_settings,
    saved_state,
    trial_notice,
    try_source,
    watch_command,
)

_LOOKING, _ASKED = "Looking for new readings", "look-asked"
_SOURCE_HELP = (
    "A folder that SCADA exports are dropped into, or an address such as `postgresql://user@host/database` or "
    f"`sqlite:///C:/scada/history.db`. A database is only read. Its password is taken from `{DATABASE_PASSWORD}`."
)


def keeping_watch_view(project: Project) -> None:
    path, readable = looker(project).place.path, _readable_state(project)
    state = readable or WatchState()
    status = st.container()
    if state.question:
        _answers(project, state.question.keyword, state.question.options, "watcher")
    source, notices, running = st.columns(3, gap="medium")
    if is_shared():  # a visitor could otherwise read this computer's files, or have its passwords sent to them
        source.info("Other computers can open this dashboard, so sources and notices are set up only by command.")
        notices.code(f"{watch_command(path)} --source FOLDER --remember", language=None, wrap_lines=True)
    else:
        with source, shown_errors():
            _source_form(project, state)
        with notices, shown_errors():
            _notices_form(project)
        with running, shown_errors():
            _ways_to_run(project, saved_settings(path))
    with running:
        if state.readings.bundles:
            next_view("Monitor", "Events", "See the events")
        else:
            demonstration_offer(project)
    _notice_table(state.notices)
    with status:  # last, since a source may just have been saved
        if readable and (state.checked_at or saved_settings(path).source):
            watch_status(project, state)


def _readable_state(project: Project) -> WatchState | None:
    with shown_errors():
        return saved_state(project.watch_files) or WatchState()
    if st.button("Start afresh", help="Forget the readings that have come, and read the source from its start."):
        looker(project).start_afresh()
        st.rerun()
    return None


def _source_form(project: Project, state: WatchState) -> None:
    path = looker(project).place.path
    saved = saved_settings(path)
    st.subheader("1. Where readings come from", anchor=False)
    with st.form(f"source-{path.name}", border=False):
        address = st.text_input("Folder, or database address", saved.source, help=_SOURCE_HELP)
        with st.expander("For a database", expanded=bool(saved.table or saved.time_column)):
            table = st.text_input("Table or view", saved.table, placeholder="The only one, or readings")
            column = st.text_input("Time column", saved.time_column, placeholder="Found by its type or name")
        with st.container(horizontal=True, gap="xsmall"):
            is_saved, is_tested = st.form_submit_button("Save the source"), st.form_submit_button("Test the source")
    address = address.strip().strip('"')  # Windows copies a path in quotes
    settings = replace(saved, source=address, table=table.strip(), time_column=column.strip())
    if is_saved:
        save_settings(path, settings)
        st.success("Saved on this computer." if address else "No source is set up now.")
    if is_tested:
        _test_source(project, settings, state)


def _test_source(project: Project, settings: WatchSettings, state: WatchState) -> None:
    try:
        with st.spinner("Reading the source…"):
            record = try_source(project, source := settings.open_source(), state)
    except AmbiguousError as doubt:
        st.warning(plain(f"{doubt} Answer, and test again."), icon=":material/help:")
        _answers(project, doubt.keyword, doubt.options, "test")
        return
    for problem in source.problems:
        st.error(plain(problem), icon=":material/error:")
    if record is None:
        st.info("The source can be reached, and has no finished readings yet.")
        return
    used, facts = sum(series.sensor is not None for series in record.series), record.summary()
    if not facts["start"]:
        st.error("These readings have no dates and times, which watching needs.", icon=":material/error:")
        return
    said = f"**{used} of {len(record.series)} series** match the model, from {facts['start'][:10]} on."
    if used == len(record.series):
        st.success(f"It can be read. {said}")
    else:
        st.warning(f"{said} To use the others, load a sensor list or one export under **Readings**, and match them.")


def _answers(project: Project, keyword: str, options: Mapping[str, Any], key: str) -> None:
    with st.container(horizontal=True, gap="xsmall"):
        for label, value in options.items():
            st.button(plain(label), key=f"{key}-{label}", on_click=project.scada.answer, args=(keyword, value))


def _notices_form(project: Project) -> None:
    path = looker(project).place.path
    saved = saved_settings(path)
    st.subheader(
        "2. Who is told", anchor=False, help="Of warnings, leaks, repairs, dead loggers, blind spots and silence."
    )
    with st.form(f"notices-{path.name}", border=False):
        to = st.text_input("E-mail to", ", ".join(saved.mail_to), placeholder="Nobody")
        left, right = st.columns(2)
        server = left.text_input("Mail server", saved.smtp, placeholder="host:587", help="It must offer TLS.")
        user = right.text_input("User name", saved.smtp_user, help=_password_help(SMTP_PASSWORD))
        sender = st.text_input("E-mail from", saved.mail_from, placeholder="The first recipient")
        if host := saved.webhook_host:  # the rest of such an address is often its secret, so it is not shown again
            webhook = saved.webhook * st.checkbox(f"Post to the webhook at {plain(host)}", True)
        else:
            webhook = st.text_input("Webhook", placeholder="https://", help=_password_help(WEBHOOK_TOKEN))
        with st.container(horizontal=True, gap="xsmall"):
            is_saved, is_tested = st.form_submit_button("Save the addresses"), st.form_submit_button("Send a test")
    recipients = tuple(to.replace(",", " ").replace(";", " ").split())
    given = {"smtp": server, "smtp_user": user, "mail_from": sender, "webhook": webhook}
    typed: dict[str, Any] = {name: text.strip() for name, text in given.items()}
    settings = replace(saved, mail_to=recipients, **typed)
    if not (is_saved or is_tested):
        return
    channels = settings.channels()
    names = [channel.name for channel in channels]
    if is_saved:
        save_settings(path, settings)
        st.success(f"Saved on this computer. Notices go by {' and '.join(names)}." if names else "Notices are off.")
    elif not names:
        st.info("Give someone to e-mail, or a webhook.")
    else:
        with st.spinner("Sending…"):
            problems = deliver([notice := trial_notice(project, names)], channels)
        for problem in problems:
            st.error(plain(problem), icon=":material/error:")
        if notice.sent:
            st.success(f"A test was sent by {' and '.join(notice.sent)}.")


def _password_help(variable: str) -> str:
    is_set = "is set" if os.environ.get(variable) else "is not set"
    return f"Any password or token is taken from the environment variable `{variable}`, which {is_set} here."


def _ways_to_run(project: Project, settings: WatchSettings) -> None:
    own = looker(project)
    st.subheader("3. Keep it running", anchor=False)
    st.markdown("Leave this command running, or give it to a task scheduler with `--once`. This page can be closed.")
    st.code(watch_command(own.place.path), language=None, wrap_lines=True)
    if st.button("Look now", icon=":material/refresh:", disabled=not settings.source, help="Once, as a watcher would."):
        st.session_state[_ASKED] = time.monotonic()
        request_job(_LOOKING, st.session_state[_ASKED])
    asked = st.session_state.get(_ASKED)
    if asked and (check := run_if_requested(_LOOKING, asked, partial(own.look_and_tell, settings))):
        del st.session_state[_ASKED]
        unsaved = [problem for problem in check.problems if problem not in check.state.problems]
        st.session_state["last-look"] = f"{check.new_readings:,} new readings.", check.notes, unsaved
        st.rerun()
    if last := st.session_state.pop("last-look", None):
        st.info(plain(" ".join([last[0], *last[1]])))
        for problem in last[2]:
            st.error(plain(problem), icon=":material/error:")


def _notice_table(notices: list[Notice]) -> None:
    if not notices:
        return
    st.subheader("Notices", anchor=False)
    rows = [(f"{each.created_at:%d %b %Y %H:%M}", each.subject, _fate(each), each.id) for each in reversed(notices)]
    table = pd.DataFrame(rows, columns=["Made", "Subject", "Sent", "ID"])
    st.dataframe(table, hide_index=True, row_height=28, height=table_height(len(table), 206))


def _fate(notice: Notice) -> str:
    parts = [f"by {name}" for name in notice.sent] + [f"waiting for {name}" for name in notice.waiting]
    return ", ".join(parts).capitalize() or "No, notices were off"
