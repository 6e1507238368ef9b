import json
import re
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tarry.operations.monitor.metrics import exposition
from tests.monitoring import busy_shop, promtool, samples

ROOT = Path(__file__).parents[2]
PROMETHEUS = ROOT / "infra/prometheus"
RULES = yaml.safe_load((PROMETHEUS / "rules.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "infra/grafana/dashboards/tarry.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
METRICS = exposition(busy_shop()).decode()


def test_promtool_accepts_the_configuration_and_the_rules_pass_their_tests():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")
    promtool("test", "rules", PROMETHEUS / "rules_test.yml")


def test_the_dashboards_queries_are_valid(tmp_path):
    rules = [{"record": f"q{n}", "expr": re.sub(r"\$__\w+", "5m", query)} for n, query in enumerate(QUERIES)]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_rules_and_dashboard_name_only_metrics_and_labels_that_exist():
    families = text_string_to_metric_families(METRICS)
    labels = {sample.name: {*sample.labels, "instance"} for family in families for sample in family.samples}
    for query in [*QUERIES, *(rule["expr"] for rule in RULES if "tarry_" in rule["expr"])]:
        names = re.findall(r"tarry_\w+", query)
        assert names
        assert set(names) <= labels.keys(), query
        grouped = re.findall(r"\w+", " ".join(re.findall(r"(?:by|without) \((.*?)\)", query)))
        assert {*grouped, *re.findall(r'(\w+)(?:=|!=|=~)"', query)} <= set().union(*map(labels.get, names)), query


def test_every_alert_is_tested_and_every_alert_and_metric_is_documented():
    cases, manual = (PROMETHEUS / "rules_test.yml").read_text(), (ROOT / "docs/monitoring.md").read_text()
    alerts = [rule["alert"] for rule in RULES]
    assert [alert for alert in alerts if alert not in cases] == []
    assert [name for name in [*alerts, *samples(METRICS)] if f"`{name}`" not in manual] == []
