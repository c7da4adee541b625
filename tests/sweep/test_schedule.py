"""Whole sweeps, with the work done in this process. test_pools.py starts real workers."""

import logging
from contextlib import contextmanager

import pandas as pd
import pytest

from evacflow.config import load_study
from evacflow.errors import InputError
from evacflow.figures.saving import save_figure
from evacflow.messages import speaking, tr
from evacflow.pipeline import Pipeline
from evacflow.results.finding import Finding
from evacflow.runner.notices import collecting
from evacflow.sweep import run_sweep, schedule, work
from evacflow.sweep.results import band
from evacflow.sweep.runs import plan_runs
from support.drawn import texts
from support.towns import grid, home, refuge, write_layer, write_town


@pytest.fixture
def done(monkeypatch, caplog):
    """The runs evaluated so far."""
    evaluated = []

    def pool(task, calls):
        for place, call in enumerate(calls):
            try:
                result = task(*call)
            except Exception as error:
                result = error
            if task is work.evaluate:
                evaluated.append(call[0].values)
            yield place, result

    monkeypatch.setattr(schedule, "local_pool", contextmanager(lambda _: iter([pool])))
    caplog.set_level(logging.INFO, "evacflow")
    return evaluated


def study_of(folder, vary, sweep=None, **sections):
    return load_study(write_town(folder, sweep={"vary": vary, **(sweep or {})}, **sections))


def test_the_table_and_the_band_match_a_street_worked_by_hand(tmp_path, done, caplog):
    vary = {"travel.speed_m_s": [0.5, 1, 2], "population.total": [100, 200]}
    found = run_sweep(study_of(tmp_path, vary), tmp_path)
    # 100 m to walk, then 20 people a step along the 4 m street, the first on arrival.
    ends_s = [100 / speed + 5 * (total / 20 - 1) for speed in (0.5, 1, 2) for total in (100, 200)]
    assert found.tables["sweep"]["plans.plan.completion_s"].tolist() == ends_s
    curves = found.tables["sweep_curves"].set_index("time_s")[["low", "median", "high"]]
    assert curves.loc[[45, 110, 245]].to_numpy().tolist() == [
        [0, 0, 0],
        [0, 60, 200],
        [100, 150, 200],
    ]
    assert "from 1 min 10 s (travel.speed_m_s = 2" in found.sentences[0]
    assert "computed roads 1, people 2, refuges 1, instance 6, solve 6" in caplog.text
    assert len(list((tmp_path / "sweep" / "stages").iterdir())) == 4
    shown = [text for draw in found.figures.values() for text in texts(draw())]
    assert {"Median", "travel.speed_m_s", "population.total"} <= set(shown)


def test_a_wider_sweep_does_only_what_is_new_or_damaged(tmp_path, done):
    run_sweep(study_of(tmp_path, {"travel.step_s": [5]}), tmp_path)
    next((tmp_path / "sweep" / "runs").iterdir()).write_text('{"format": 1, "ke')
    run_sweep(study_of(tmp_path, {"travel.step_s": [5, 10]}), tmp_path)
    found = run_sweep(study_of(tmp_path, {"travel.step_s": [25, 10, 5]}), tmp_path)
    assert [values["travel.step_s"] for values in done] == [5, 5, 10, 25]
    assert found.tables["sweep"]["plans.plan.completion_s"].tolist() == [100, 120, 120]


def test_seeded_blockages_give_what_single_runs_give(tmp_path, done):
    study = study_of(
        tmp_path,
        {"hazard.blockages.seed": {"first": 1, "last": 4}},
        roads=grid(),
        refuges=[refuge(300, 0)],
        hazard={"blockages": {"share": 0.25}},
    )
    found = run_sweep(study, tmp_path)
    alone = [
        Pipeline(load_study(tmp_path / "town.yaml", {"hazard.blockages.seed": seed})).plans["plan"]
        for seed in range(1, 5)
    ]
    ends_s = found.tables["sweep"]["plans.plan.completion_s"].tolist()
    assert ends_s == [plan.completion_step * 5 for plan in alone]
    assert len(set(ends_s)) > 1


def test_analyses_add_columns_and_curves_and_reuse_the_studys_own_run(
    tmp_path, done, caplog, monkeypatch
):
    def analyse(case, only):
        count = case.study.bottlenecks.confirm
        table = pd.DataFrame({"time_s": [0, 60 * count], "delivered": [0, 100]})
        summary = {"end_s": 60 * count, "best": {"name": "=A1"}, "all": [1, 2], "confirm": count}
        return {"bottlenecks": Finding("", summary=summary, tables={"some_curves": table})}

    monkeypatch.setattr(work, "analyse", analyse)
    show = {"show": ["bottlenecks.end_s", "bottlenecks.ends"]}
    study = study_of(tmp_path, {"bottlenecks.confirm": [1, 3]}, show)
    Pipeline(study, tmp_path).run("solve")
    found = run_sweep(study, tmp_path)
    assert "computed no stage" in caplog.text
    assert "Did you mean 'bottlenecks.end_s'" in caplog.text
    assert found.tables["sweep"].filter(like="bottlenecks").to_dict("list") == {
        "bottlenecks.confirm": [1, 3],
        "bottlenecks.end_s": [60, 180],
        "bottlenecks.best.name": ["=A1", "=A1"],
        "bottlenecks.confirm.result": [1, 3],
    }
    assert set(found.tables["sweep_curves"]["curve"]) == {"plans.plan", "bottlenecks.delivered"}


def test_a_failed_run_is_a_row_and_is_tried_again(tmp_path, done):
    study = study_of(tmp_path, {"plans.plan": [{"model": "holding", "horizon": 9}, {}]})
    run_sweep(study, tmp_path)
    found = run_sweep(study, tmp_path)
    failed, fine = found.tables["sweep"].to_dict("records")
    assert "needs shelters" in failed["error"]
    assert (fine["error"], fine["plans.plan.saved"]) == ("", 100)
    assert "1 failed" in found.sentences[0]
    assert len(done) == 3
    for name, draw in found.figures.items():
        assert save_figure(draw(), tmp_path / name, ["png"], dpi=30)[0].exists()


def test_a_shared_stage_that_fails_is_not_repeated_by_every_run(tmp_path, done):
    study = study_of(tmp_path, {"travel.step_s": [5, 10]}, population_keys={"column": "none"})
    with pytest.raises(InputError, match=r"Every run of the sweep failed.*none"):
        run_sweep(study, tmp_path)
    assert not done


def test_a_curve_keeps_its_last_value_to_the_end_of_the_band():
    found = band([([0, 10], [0, 4]), ([5, 30], [1, 9])])
    assert found.to_numpy().tolist() == [
        [0, 0, 0, 0],
        [5, 0, 0.5, 1],
        [10, 1, 2.5, 4],
        [30, 4, 6.5, 9],
    ]


def test_a_worker_that_sees_other_data_refuses_the_run(tmp_path):
    (run,) = plan_runs(study_of(tmp_path, {"travel.step_s": [5]}))
    write_layer(tmp_path / "population.geojson", [home(0, 0, 99)])
    with pytest.raises(InputError, match="other code or other input files"):
        work.evaluate(run, tmp_path / "store", remote=True)


def test_a_notice_of_some_runs_says_how_many_in_the_reports_language(tmp_path, done):
    homes = [home(0, 0, 100), home(0, 150, 7)]
    study = study_of(tmp_path, {"network.max_snap_m": [100, 200]}, population=homes)
    run_sweep(study, tmp_path)
    with collecting() as notices, speaking("es"):
        run_sweep(study, tmp_path)
        (notice,) = notices
        assert tr(notice).startswith("En 1 de las ejecuciones del barrido: 7 de 107 personas no")
    assert notice.startswith("In 1 of the sweep's runs: 7 of 107 people are in no plan")
    assert len(done) == 2
