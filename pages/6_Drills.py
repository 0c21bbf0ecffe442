from leakcore.ui._drill_results import results_view
from leakcore.ui._hunt_state import follow_hunt_address
from leakcore.ui._hunt_view import hunt_view
from leakcore.ui._lessons import lessons, lessons_chosen
from leakcore.ui._page import heading_with_views, page
from leakcore.ui._session import current_project

VIEWS = {
    "Lessons": "Five things to know, shown on a made-up village.",
    "Hunt": "Find a hidden leak, on a clock and a budget.",
    "Results": "Everyone who has hunted in this project.",
}

with page("Drills"):
    project = current_project()
    follow_hunt_address()
    view = heading_with_views("Drills", None if lessons_chosen() else project, VIEWS)
    if view == "Lessons":
        lessons()
    elif view == "Hunt":
        hunt_view(project)
    else:
        results_view(project)
