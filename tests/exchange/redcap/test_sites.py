"""A design that balances sites needs them from REDCap."""


def test_the_site_must_be_mapped(study_for):
    study = study_for(randomization={"site_weight": 1})
    study.connect()
    mapping = study.call("GET", "/mapping")["mapping"]
    del mapping["read"]["site"]
    (error,) = study.call("PUT", "/mapping", json=mapping, expect=(422,))["errors"]
    assert (error["field"], "by site" in error["message"]) == ("read.site.field", True)
