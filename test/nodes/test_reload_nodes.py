"""`tocpur control reload` on real nodes, with robots that were given no site."""

from dataclasses import replace

from patrols import STAR

from tocpur_ros.main import main
from tocpur_ros.ros.launching.processes import fleet_processes

EDITED = (
    STAR.replace("east1: {x: 4, y: 0}", "east1: {x: 4, y: 1}")
    .replace("west2", "hall")
    .replace("hall: {x: -8, y: 0}", "hall: {x: -8, y: 0, was: west2}")
    .replace("north2: {x: 0, y: 8}", "south: {x: 0, y: -4}")
    .replace("[north1, north2]", "[base, south]")
)


def test_an_edit_reaches_every_node_and_a_robot_keeps_it(running, ros_domain, capfd):
    def control(*words):
        return main(["control", *words, "--domain", str(ros_domain)]), capfd.readouterr().err

    def served(place):
        query = "SELECT count(*) FROM observations WHERE served AND place = ?"
        return running.journal.execute(query, place)[0][0]

    site, fleet = running.folder / "site.yaml", running.folder / "fleet.yaml"
    fleet.write_text(fleet.read_text().replace("17", "40"))
    running.settings |= {"grace": 20.0}
    files = fleet_processes(site, fleet, running.state, simulated=True, settings=running.settings)
    robots = [replace(p, parameters=p.parameters | {"site": ""}) for p in files[2:]]
    running.fleet.start(robots)
    running.start("planner", "estimator")
    line = running.conditions()
    running.until(lambda: served("west2") > 1 and served("north2"))
    assert control("close", "north1")[0] == 0

    site.write_text(EDITED.replace("[base, south]", "[base, suoth]"))
    running.until(lambda: "Changed, but not in use: site.yaml" in line("patrol"))
    status, message = control("reload")
    assert status == 1 and "Nothing was changed" in message and "suoth" in message
    site.write_text(EDITED)
    before, processes = served("west2"), {n: c.pid for n, c in running.fleet.children.items()}
    assert control("reload")[0] == 0
    running.until(lambda: served("south") > 1 and served("hall") > before)
    running.until(lambda: "Changed" not in line("patrol") and "north1" in line("patrol"))
    assert served("west2") == 0 and served("north2")
    assert not running.fleet.ended() and processes.keys() == running.fleet.children.keys()
    assert running.journal.execute("SELECT reason FROM observations WHERE NOT served") == []
    assert running.journal.execute("SELECT detail FROM incidents WHERE kind = 'alert'") == []

    from tocpur_ros.ros import messages, topics

    running.kill("planner", "estimator", "robot1")
    running.spin(0.1)
    beats = running.collect(topics.STATUS, messages.read_heartbeat, "robot1")
    running.fleet.start(robots[:1])
    assert running.until(lambda: beats)[0].site_digest == running.journal.site().digest
