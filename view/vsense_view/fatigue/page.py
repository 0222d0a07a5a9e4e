"""The page of `vsense report`: one HTML file, with no script and nothing to fetch."""

from html import escape

from vsense import __version__
from vsense.totals.assessment import Assessment
from vsense_view.document import document, html_facts, html_list, html_table, html_warnings
from vsense_view.fatigue import tables
from vsense_view.fatigue.charts import cycles_chart, days_chart
from vsense_view.fatigue.picture import pictures
from vsense_view.numbers import duration, number
from vsense_view.report import fitted_values


def page(found: Assessment, source: str, date: str) -> str:
    return document(
        __file__,
        name=escape(found.fatigue.structure),
        origin=escape(
            f"Made at {date} by vsense {__version__}, from {source}, with model {found.fatigue.model}."
        ),
        headline=escape(tables.headline(found)),
        warnings=html_warnings(list(tables.warnings(found))),
        lives=html_table(*tables.lives(found)),
        damages=html_table(*tables.damages(found)),
        gauges="".join(_gauge(found, name) for name in found.fatigue.gauges),
        map=_map(found),
        data=html_facts(tables.data(found)),
        hours=days_chart(
            "Hours counted by day", "hours counted", found.days, [d.seconds / 3600 for d in found.days]
        ),
        calibration=_calibration(found),
        assumptions=html_list(tables.assumptions(found)),
    )


def _gauge(found: Assessment, name: str) -> str:
    gauge, settings = found.fatigue.gauges[name], found.settings.fatigue[name]
    cycles = cycles_chart(name, found.histograms[name], settings.sn_curve, settings.factor)
    damages = [day.gauges[name].damage if name in day.gauges else None for day in found.days]
    words = (
        f"{name}: {found.places[name]}. Curve {gauge.curve}, factor {gauge.factor:g}. "
        f"The largest range is {number(gauge.largest_range / 1e6)} MPa, before the factor."
    )
    days = days_chart(f"{name}: damage by day", "damage", found.days, damages)
    return f'<figure><figcaption>{escape(words)}</figcaption><div class="pair">{cycles}{days}</div></figure>'


def _map(found: Assessment) -> str:
    if isinstance(drawn := found.map, str):
        return f"<p>There is no map. {escape(drawn)}</p>"
    words = (
        f"The damage rate on the curve {drawn.curve.name} with no factor, from {duration(drawn.seconds)} of "
        "data. It is of the normal stress in the direction that varies most, by Tovo and Benasciutti's spectral "
        f"method, which takes the stress to be Gaussian. {tables.map_check(found)} Supports and point loads are "
        "left out. At a sharp corner the stress depends on the mesh."
    )
    listed = (
        "<h3>The worst places with no gauge</h3>"
        + html_table(*tables.places(drawn))
        + "<p>* It is beside a part that is left out, and may be worse there.</p>"
        * any(place.is_at_edge for place in drawn.places)
        + "<p>Their marks show through the body. To assess one, add a gauge there with its detail's curve.</p>"
    )
    shown = pictures(found.model, drawn, list(found.settings.fatigue))
    return f"<p>{escape(words)}</p>{shown}{listed * bool(drawn.places)}"


def _calibration(found: Assessment) -> str:
    if not (record := found.model.calibration):
        return "<p>The model is uncalibrated.</p>"
    facts = [("made at", record.date), *(("on", source) for source in record.sources)]
    facts += [("fitted", text) for text in fitted_values(record)]
    return html_facts(facts) + html_table(*tables.calibration(found))
