"""Writes this folder's manifests from the Helm chart. `make generate` runs it.

python -m deploy.kubernetes.render
"""

from pathlib import Path

from tests.support.helm import CHART, helm

HERE = Path(__file__).parent
_HEAD = "# Rendered from the chart in ../helm/relmon by `make generate`.\n"
_TEMPLATES = {
    "workers.yaml": ("deployment", "service", "disruption-budget"),
    "service-monitor.yaml": ("service-monitor",),
    "prometheus-rule.yaml": ("prometheus-rule",),
}


def rendered():
    """Each file's name and text."""
    output = helm("template", "relmon", CHART, "--values", CHART.parent / "plain-values.yaml")
    documents = {}
    for document in output.split("---\n# Source: ")[1:]:
        source, _, text = document.partition("\n")
        documents[Path(source).stem] = text.strip() + "\n"
    return {
        name: _HEAD + "---\n".join(documents[template] for template in templates)
        for name, templates in _TEMPLATES.items()
    }


if __name__ == "__main__":
    for name, text in rendered().items():
        (HERE / name).write_text(text)
