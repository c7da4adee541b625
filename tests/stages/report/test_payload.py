import json

from evacflow.stages.report.web.payload import payload


def test_frames_are_dropped_to_fit_the_room_but_no_result_is(case):
    whole = payload(case, 10**7)
    room = len(json.dumps(whole)) - 800
    small = payload(case, room)
    assert len(json.dumps(small)) <= room
    assert 12 <= len(small["times"]) < len(whole["times"])
    assert [plan["totals"][2][-1] for plan in small["plans"]] == [250, 300]
