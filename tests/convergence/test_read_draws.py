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
    idata.to_netcdf(tmp_path / "draws.nc")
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
