// The stopping rules and the models, as the assessment lists them: a new one needs no change here.

import { h } from "./dom.js";
import { uPlotFigure } from "./figures.js";
import { badge, facts, fold, table, toneOf } from "./parts.js";
import { amount, between, capital, number, percent, rounded, spaced, tenths } from "./words.js";

const listed = (values) =>
  Object.entries(values)
    .map(([name, value]) => `${name} = ${number(value)}`)
    .join(", ");

export function rulesCard(release) {
  const all = Object.entries(release.rules);
  const judged = all.filter(([, rule]) => rule.met !== null);
  const rows = all.map(([key, rule]) => ({
    key,
    cells: [
      [h("b", rule.title), h("small", rule.required ? "Required" : "For information")],
      badge(toneOf(rule.met), rule.met === null ? "Not judged" : rule.met ? "Met" : "Not met"),
      h("div.prose", rule.reason, h("small", listed(rule.details))),
      number(rule.statistic),
      number(rule.threshold),
    ],
  }));
  return fold(
    "Stopping rules",
    judged.length
      ? `${judged.filter(([, rule]) => rule.met).length} of ${judged.length} met`
      : "None can be judged yet",
    h(
      "p.quiet",
      "Each rule is one way to decide that testing may stop. Only the required ones bear on the verdict.",
    ),
    table("Stopping rules", ["Rule", "Outcome", "Why", "Statistic#", "Threshold#"], rows),
  );
}

export function modelsCard(release) {
  const all = Object.entries(release.models).sort(
    ([, a], [, b]) => (a.aic ?? Number.MAX_VALUE) - (b.aic ?? Number.MAX_VALUE),
  );
  const best = release.models[release.measures.model];
  const rows = all.map(([key, model]) => ({
    key,
    cells: [
      h(
        "div.prose",
        h("b", capital(model.title)),
        h("small", listed(model.parameters)),
        model.reason && h("small", model.reason),
      ),
      tenths(model.aic),
      tenths(model.loglik),
      rounded(model.remaining),
      tenths(model.prequential),
      rounded(model.u_plot),
      rounded(model.goodness_of_fit),
    ],
  }));
  const columns = [
    "Model",
    "AIC#",
    "Log-likelihood#",
    "Faults left#",
    "Prediction score#",
    "U-plot distance#",
    "Fit p-value#",
  ];
  return fold(
    "Growth models",
    best ? `Best fit: ${best.title}` : "None is fitted yet",
    h("p.quiet", "A growth model is a curve fitted to the faults found. The models decide nothing."),
    best &&
      h(
        "div.pair",
        h("section", h("h3", `By the ${best.title} model`), measures(release)),
        uPlotFigure(release),
      ),
    h(
      "p.quiet",
      "A lower AIC and a higher prediction score are better. A p-value under 0.05 says that the model does not describe this history.",
    ),
    table("Growth models", columns, rows),
    hishitani(release),
    weights(release.forecast.weights),
  );
}

function measures({ measures, unseen, prior, unit }) {
  const range = (found, write = rounded) => {
    const bounds = between(found, write);
    return found.value === null ? found.reason : [write(found.value), bounds && h("small", bounds)];
  };
  const share = (value) => percent(Number(value.toPrecision(3)));
  return facts([
    [`MTBF, in ${spaced(unit)}`, range(measures.mtbf)],
    [`New faults in ${amount(1, unit)}`, range(measures.intensity)],
    ["Faults left", range(measures.remaining)],
    [`Chance of no new fault in ${amount(measures.mission, unit)}`, range(measures.reliability, share)],
    unseen.at_least !== null && ["Unseen faults, by the repeats", `At least ${rounded(unseen.at_least)}`],
    prior && ["Faults expected beforehand", [rounded(prior.faults), h("small", prior.origin)]],
  ]);
}

function hishitani({ measures, models }) {
  const found = Object.entries(measures.hishitani);
  if (!found.length) return null;
  const names = Object.keys(found[0][1]).filter((name) => name !== "reason");
  const rows = found.map(([key, values]) => ({
    key,
    cells: [
      h("div.prose", h("b", capital(models[key].title)), h("small", values.reason)),
      ...names.map((name) => rounded(values[name])),
    ],
  }));
  const columns = ["Model", ...names.map((name) => `${capital(spaced(name)).replace("mtbf", "MTBF")}#`)];
  return [h("h3", "Hishitani’s measures"), table("Hishitani’s measures", columns, rows)];
}

function weights(shares) {
  const ranked = Object.entries(shares)
    .filter(([, share]) => share >= 0.005)
    .sort(([, a], [, b]) => b - a);
  const text = ranked.map(([name, share]) => `${spaced(name)} ${Math.round(100 * share)}%`).join(", ");
  return ranked.length > 0 && [h("h3", "Weights in the forecast"), h("p.quiet", capital(text))];
}
