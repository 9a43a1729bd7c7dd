from made_fits import made_fit, trial

from bdprem_stan.report import effects


def test_a_covariate_that_the_time_determines_gives_no_effect_at_baseline():
    data = trial().assign(post=lambda d: 1 * (d["wave"] > 0), drug=lambda d: 1 * (d["arm"] == "b"))
    fits = {"fit": made_fit(data, "y ~ wave + drug:post + (1 | id)")}
    course = effects.course(fits, None, None, None)
    assert course == effects.Course("wave", "drug", {})
    *_, table = effects.over_time(fits, course)
    assert list(table.frame.index) == ["1: 1", "2: 1"]
