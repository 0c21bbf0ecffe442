"""What a user waits for on L-Town, with the default settings."""

from statistics import median

from benchmarks._measure import peak_memory, print_waits, public_network
from benchmarks._pages import Dashboard
from leakcore.projects._project import Project


def waits() -> dict[str, float]:
    project = Project(public_network("l-town"))
    dashboard = Dashboard(project)
    seconds = {"Network page, first time": dashboard.open("Network")}
    seconds["Zones page, first time"] = dashboard.open("Zones and sensors")
    seconds["w1 slider moved"] = median(dashboard.slide("Leak behaviour", w1) for w1 in (0.3, 0.7, 0.9))
    seconds["k slider moved"] = median(dashboard.slide("Pressure loggers", k) for k in (8, 20, 15))
    dashboard.open("Detectors")
    seconds["Default training"] = dashboard.press("Train")
    project.lab.junction = "n400"
    seconds["A leak simulated"] = dashboard.open("Leak lab")
    seconds["An hour ranked and redrawn"] = median(dashboard.slide("Hours since", hour) for hour in (6, 12, 18, 24))
    return seconds


if __name__ == "__main__":
    print_waits(*peak_memory(waits))
