"""The pages on using a model, followed from a folder outside the project."""

import re

from test_docs import follow, page


def test_a_model_of_two_days_finds_the_targets_of_the_third(real, tmp_path):
    (tmp_path / "p300_muse").symlink_to(real / "tasks/p300_muse")
    output = follow("how-to/predict.md", tmp_path)
    assert "2,127 windows from 11 recordings" in output
    printed, promised = (re.search(r"AUC (\S+) on 962 flashes", text) for text in (output, page("how-to/predict.md")))
    assert abs(float(printed[1]) - float(promised[1])) < 0.025


def test_the_example_for_scikit_learn(tmp_path):
    assert follow("reference/predicting.md", tmp_path).startswith("[1. 1. 1.]")
