import json

import numpy as np
import pytest

import bayes_secr as bs

EXPECTED = {"N": [[1, 2], [5, 6]], "b[1]": [[3, 4], [7, 8]]}


def values(idata):
    return {name: variable.values.tolist() for name, variable in idata.posterior.items()}


@pytest.mark.parametrize(
    "text",
    [
        "chain,draw,N,b[1]\n2,2,6,8\n1,1,1,3\n2,1,5,7\n1,2,2,4\n",
        '"","N","b[1]",".chain",".iteration",".draw"\n"1",1,3,1,1,1\n"2",2,4,1,2,2\n"3",5,7,2,1,3\n"4",6,8,2,2,4\n',
        "chain,N,b[1],note\n1,1,3,ok\n1,2,4,ok\n2,5,7,\n2,6,8,ok\n",
        "Run of Monday\nChain;N;b[1]\n9;1;3,0\n9;2;4\n10;5;7\n10;6;8\n",
    ],
)
def test_tables(write, text):
    assert values(bs.read_draws(write("draws.csv", text))) == EXPECTED


def test_a_stan_file_for_each_chain(write):
    files = [
        write(f"{n}.csv", f"# stan\nlp__,divergent__,N,b[1]\n# tuned\n0,0,{n},{n + 2}\n0,1,{n + 1},{n + 3}\n")
        for n in (1, 5)
    ]
    idata = bs.read_draws(files)
    assert (values(idata), int(idata.sample_stats["diverging"].sum())) == (EXPECTED, 2)


def test_coda_from_its_index_a_chain_or_its_folder(write, tmp_path):
    index = write("CODAindex.txt", "N 1 2\nb[1] 3 4\n")
    chains = [write(f"CODAchain{c}.txt", "".join(f"{i % 2 + 1}  {4 * c - 3 + i}\n" for i in range(4))) for c in (1, 2)]
    for source in (index, chains[1], tmp_path, [index, *chains]):
        assert values(bs.read_draws(source)) == EXPECTED
    write("CODAchain2.txt", "1 5\n2 6\n")
    with pytest.raises(bs.InputError, match="CODAindex.txt, line 2.*CODAchain2.txt has only 2 lines"):
        bs.read_draws(index)


def test_netcdf(tmp_path):
    idata = bs.TwoSample(20, 20, 10).sample(60, 2, "gibbs", random_seed=1)
    idata.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    np.testing.assert_array_equal(bs.read_draws(tmp_path / "draws.nc").posterior["N"], idata.posterior["N"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("chain,a\n1,1\n1,2\n2,3\n", "from 1 to 2 draws"),
        ("chain,draw,a\n1,1,1\n1,1,2\n", "line 3.*already has"),
        ("chain,a\n1,1\n1,high\n", "line 3: a is 'high'"),
        ("1,2\n3,4\n", "expected a header"),
        (b"\x89HDF broken", "no posterior could be read"),
    ],
)
def test_refusals(write, content, message):
    with pytest.raises(bs.InputError, match=message):
        bs.read_draws(write("draws.csv", content))


def stan_text(settings, *lines):
    return "".join(f"#   {setting}\n" for setting in settings.split("; ")) + "".join(f"{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("settings", "lines"),
    [
        ("num_warmup = 2; save_warmup = 1", ["0,50", "1,60", "# Adaptation terminated", "# 1, 2"]),
        ("num_warmup = 4; save_warmup = true; thin = 3", ["0,50", "1,60"]),  # iterations 1 and 4
        ("warmup=2; save_warmup=1; thin=1", ["0,50", "1,60"]),  # RStan
        ("num_warmup = 1000 (Default); save_warmup = false (Default)", []),
        ("num_warmup = 1000; save_warmup = 1; algorithm = fixed_param", []),
    ],
)
def test_stan_warm_up_and_its_divergences_are_dropped(write, settings, lines):
    rows = [line if line.startswith("#") else f"-1,{line}" for line in [*lines, "0,1", "0,2"]]
    text = stan_text(settings, "lp__,divergent__,mu", *rows, "#  Elapsed Time: 0.1 seconds")
    idata = bs.read_draws(write("1.csv", text))
    assert values(idata) == {"mu": [[1, 2]]}
    assert not idata.sample_stats["diverging"].any()
    assert values(bs.read_draws(write("joined.csv", text + text.replace(",0,2", ",0,3")))) == {"mu": [[1, 2], [1, 3]]}


@pytest.mark.parametrize("name", ["step", "sample", "iter", "iteration", "draw", "chain", "Chain", "X"])
def test_a_parameter_named_like_an_index(write, name):
    key = f"{name}_" if name in ("chain", "draw") else name
    stan = stan_text("num_samples = 3", f"lp__,{name},mu", "0,3,7", "0,1,8", "0,2,9")
    assert values(bs.read_draws(write("1.csv", stan))) == {key: [[3, 1, 2]], "mu": [[7, 8, 9]]}
    plain = f"mu,{name}\n7,3.5\n8,1.5\n9,2.5\n"
    assert values(bs.read_draws(write("2.csv", plain))) == {key: [[3.5, 1.5, 2.5]], "mu": [[7, 8, 9]]}


@pytest.mark.parametrize(
    "header", ["chain,iteration,draw", ".chain,.iteration,.draw", "chain__,iter__,draw__", "Chain,step,sample"]
)
def test_both_an_iteration_and_a_draw(write, header):
    text = f"{header},N,b[1]\n2,2,4,6,8\n1,1,1,1,3\n2,1,3,5,7\n1,2,2,2,4\n"
    assert values(bs.read_draws(write("draws.csv", text))) == EXPECTED


def test_plain_names_beside_those_of_posterior_are_variables(write):
    text = "iter,step,.chain,.iteration,.draw\n5,2,NA,NA,1\n5,2,NA,NA,2\n"
    assert values(bs.read_draws(write("draws.csv", text))) == {"iter": [[5, 5]], "step": [[2, 2]]}


@pytest.mark.parametrize("start", ["", "# num_samples = 3\n"])
def test_infinite_and_missing_draws(write, start):
    text = start + "lp__,a,b,c\n0,inf,-nan,nan\n0,+inf,1.5,NaN\n0,-Inf,1.#INF,-nan(ind)\n"
    expected = {"a": [[np.inf, np.inf, -np.inf]], "b": [[np.nan, 1.5, np.inf]], "c": [[np.nan] * 3]}
    np.testing.assert_equal(values(bs.read_draws(write("draws.csv", text))), expected)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_infinite_draws_are_summarised_and_fail_the_checks(write, command):
    rows = [f"{'inf' if n > 90 else n},inf,{n if n else '-nan'},{n % 7}\n" for n in range(101)]
    paths = [write(f"{chain}.csv", "a,b,c,d\n" + "".join(rows)) for chain in (1, 2)]
    idata = bs.read_draws(paths)
    table = bs.summary(idata)
    assert table.loc["a", ["mean", "median", "upper"]].tolist() == [np.inf, 50, np.inf]
    assert table.loc["b", "median"] == np.inf
    assert table.loc["c"].isna().all()
    assert "of a, b, c." in bs.diagnose(idata).failures["not_finite"]
    assert np.isnan(bs.gelman_rubin(idata).multivariate)
    assert json.loads(command("diagnose", *paths, "--json")[1])


def write_coda(write, index, chains):
    """The two chains of EXPECTED."""
    for number, name in enumerate(chains):
        write(name, "".join(f"{line % 2 + 1}\t{4 * number + 1 + line}\n" for line in range(4)))
    return write(index, "N\t1\t2\nb[1]\t3\t4\n")


CODA_NAMES = [
    ("CODAindex.txt", "CODAchain1.txt", "CODAchain2.txt"),
    ("codaIndex.txt", "coda1.txt", "coda2.txt"),
    ("bear_index.txt", "bear_chain9.txt", "bear_chain10.txt"),
    ("bear2Index.txt", "bear21.txt", "bear22.txt"),
    ("bearCODAindex.txt", "bearCODAchain1.txt", "bearCODAchain2.txt"),
    ("run.ind", "run1.out", "run2.out"),
    ("run7.ind", "run71.out", "run72.out"),
    ("BUGS.IND", "BUGS1.OUT", "BUGS2.OUT"),
]


def test_coda_as_each_program_names_it(write, tmp_path):
    for index, *chains in CODA_NAMES:
        write_coda(write, index, chains)
    write("CODAindex0.txt", "pD 1 2\n")
    write("CODAchain0.txt", "1 9\n2 9\n")
    for names in CODA_NAMES:
        for name in names:
            assert values(bs.read_draws(tmp_path / name)) == EXPECTED


def test_coda_with_an_index_for_each_chain(write):
    indexes = [write(f"CODA{n}index.txt", "b[1, 2] 1 2\n") for n in (1, 2)]
    write("CODA1chain1.txt", "1 5\n2 Inf\n")
    write("CODA2chain1.txt", "1 7\n2 8\n")
    assert values(bs.read_draws(indexes)) == {"b[1, 2]": [[5, np.inf], [7, 8]]}


def test_coda_monitors_that_started_at_different_iterations(write):
    write("jags.out", "1 10\n2 20\n3 30\n2 5\n3 6\n")
    with pytest.warns(bs.SurveyWarning, match="different iterations"):
        assert values(bs.read_draws(write("jags.ind", "a 1 3\nb 4 5\n"))) == {"a": [[20, 30]], "b": [[5, 6]]}
    with pytest.raises(bs.InputError, match="jags.out, line 4.*index is not that of this file"):
        bs.read_draws(write("jags.ind", "a 1 5\n"))


def test_stopped_and_repeated_runs_are_refused(write):
    with pytest.raises(bs.InputError, match="no draws after the warm-up"):
        bs.read_draws(write("1.csv", stan_text("num_warmup = 9; save_warmup = 1", "lp__,a", "0,1")))
    with pytest.raises(bs.InputError, match="line 4.*2 values for 3 columns"):
        bs.read_draws(write("1.csv", stan_text("num_samples = 9", "lp__,a,b", "0,1,2", "0,1")))
    with pytest.raises(bs.InputError, match="given twice"):
        bs.read_draws([write("1.csv", "a\n1\n")] * 2)


def test_files_that_went_through_a_spreadsheet(write):
    assert values(bs.read_draws(write("1.csv", "a;N\n0,5;1 200\n1,5;1 300\n")))["N"] == [[1200, 1300]]
    text = "Monday's run\n" + stan_text("num_warmup = 1; save_warmup = 1", "lp__,a,note", "0,9", "0,1,odd", "0,2")
    assert values(bs.read_draws(write("2.csv", text))) == {"a": [[1, 2]]}
