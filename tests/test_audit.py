def test_five_of_hilscher_and_ravivs_equations_are_refuted(run):
    result = run("audit hilscher-raviv --json")
    checks = [check for check in result.json["checks"] if check["label"][0] in "AB"]
    refuted = [check for check in checks if check["verdict"] != "proved"]
    assert [check["label"] for check in refuted] == ["A.3", "A.4", "A.4", "B.1", "B.2"]
    assert all(check["counterexample"] and check["correct"] for check in refuted)
    assert len(checks) == 12 and result.status == 0
