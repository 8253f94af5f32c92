"""Fill the report's template. Jinja escapes every value; the page allows no script or request."""

from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from flows.document import Document
from flows.output import text
from flows.report import charts
from flows.report.drawing import as_data_uri

_MOST_STRATA = 100
_STATUS_WORDS = {
    "ok": "The checks passed: the interval can be published.",
    "caution": "An assumption is in doubt. Read the reasons before publishing.",
    "unreliable": "A check failed: this number must not be used.",
    "not_estimable": "The data cannot give a number.",
}


def report_html(
    result: Document, manifest: Mapping[str, Any] | None = None, settings: str = ""
) -> str:
    environment = Environment(
        loader=PackageLoader("flows.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "count": text.count,
        "interval": text.interval,
        "label": lambda row: text.printable(text.label(row)),
        "percent": lambda share: "-" if share is None else f"{share:.1%}",
    }
    methods = [
        {
            "name": name,
            "title": text.TITLES[name],
            "total": method.total,
            "details": charts.fitted_details(method),
            "groups": method.rollups[:_MOST_STRATA],
            "strata": [s for s in text.troubled_first(method.strata)[:_MOST_STRATA] if s.stratum],
            "domains": method.domains[:_MOST_STRATA],
            "all_domains": len(method.domains),
            "model_lines": text.model_lines(method.total),
            "all_strata": len(method.strata),
            "charts": [
                (chart, question, as_data_uri(figure))
                for chart, (draw, question) in charts.CHARTS.items()
                if (figure := draw(method))
            ],
        }
        for name, method in result.estimates.items()
    ]
    return environment.get_template("report.html.jinja").render(
        result=result,
        level=f"{100 * result.confidence:g}%",
        methods=methods,
        rows_chart=as_data_uri(charts.rows(result.lists)),
        words=_STATUS_WORDS,
        manifest=manifest,
        settings=settings,
    )
