"""Robots' starts and goals from a table."""

import pytest

from saddlenet import InputError
from saddlenet.always.goals import goal_warnings
from support import plan_of, simulated

HEADER = "name,x,y,goal_x,goal_y\n"


@pytest.fixture
def planned(tmp_path):
    def plan(text, **tables):
        (tmp_path / "robots.csv").write_text(text)
        return plan_of({"problem": {"kind": "robots", "data": "robots.csv"}, **tables}, tmp_path)

    return plan


@pytest.mark.parametrize(
    "header",
    [
        "name,x,y,goal_x,goal_y",
        "Robot,Start X (m),Start Y (m),Goal X (m),Goal Y (m)",
        "id,x_start,y_start,x_end,y_end",
        "call sign,fromX,fromY,toX,toY",
        "drone,sx,sy,gx,gy",
        "agent,x0,y0,x1,y1",
        "agent,x1,y1,x2,y2",
        "robot_id,pos_x,pos_y,target_x_m,target_y_m",
    ],
)
def test_the_titles_that_people_use_are_read(header, planned):
    plan = planned(f"{header}\nr10,1,2,3,4\nr2,15,16,17,18\n")
    assert (plan.network.names, len(plan.network.edges), plan.warnings[:-1]) == (["r2", "r10"], 1, [])
    assert plan.agents["start"].tolist() == [[15, 16], [1, 2]]
    assert plan.agents["goal"].tolist() == [[17, 18], [3, 4]]


def test_robots_fly_in_three_dimensions_whatever_the_columns_order(planned):
    text = "goal_z,goal_y,goal_x,z,y,x,name,battery\n20,0,5,0,0,0,up,1\n0,0,0,20,0,5,down,1\n"
    plan = planned(text, constraint={"always": True})
    assert simulated(plan)["decisions"][-1].round(2).tolist() == [[0, 0, 0], [5, 0, 20]]
    assert "did not read 'battery'" in plan.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,x,y\na,0,0\n", "no column for goal_x"),
        ("name,x,y,z,goal_x,goal_y\na,0,0,0,1,1\n", "no column for goal_z"),
        ("name,lat,lon,goal_x,goal_y\na,0,0,1,1\n", "no column for x"),
        ("name,x,y,goal_x,goal_y,end_x\na,0,0,1,1,1\n", "both 'goal_x' and 'end_x'"),
        ("x,y,goal_x,goal_y\n0,0,1,1\n", "has no names"),
        (HEADER + "a,0,0,1,1\na,9,9,5,5\n", "line 3: 'a' has a second row"),
        (HEADER + "a,0,0,1,1\nb,9,,5,5\n", "line 3: 'y' needs a number"),
        (HEADER + "a,0,0,1,1e200\n", "too large"),
        (HEADER, "rows"),
    ],
)
def test_a_bad_table_is_refused(text, words, planned):
    with pytest.raises(InputError, match=f"problem.data: .*{words}"):
        planned(text)


def test_always_refuses_close_starts_and_warns_of_close_goals(planned):
    with pytest.raises(InputError, match="'a' and 'b' break the constraint at the start, by 3"):
        planned(HEADER + "a,0,0,9,9\nb,1,0,20,20\n", constraint={"always": True})
    close, touching = (f"{HEADER}a,0,0,9,9\nb,9,0,9,{y}\n" for y in (10, 13))
    (warning,) = goal_warnings(planned(close, constraint={"always": True}))
    assert "goals of 'a' and 'b' are closer than the limit, by 3" in warning
    assert goal_warnings(planned(close)) == goal_warnings(planned(touching, constraint={"always": True})) == []
