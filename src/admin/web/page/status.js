// Shows the view that the URL names, and keeps it current.

import {amended, here} from "./base/address.js";
import {ask} from "./base/daemon.js";
import {find} from "./base/dom.js";
import {patch} from "./base/patch.js";
import {periodOf} from "./base/periods.js";
import {leavePlace, takePlace} from "./base/place.js";
import {Visit} from "./base/visit.js";
import {drawContact, drawFrame, startFrame} from "./parts/frame.js";
import {noHistoryCard} from "./parts/no_history.js";
import {isBeingRead} from "./parts/request_list.js";
import {title} from "./parts/title.js";
import {MENU, VIEWS} from "./views/index.js";

const POLL_MS = 2000, PATIENCE_MS = 8000;
// The view before stays this long, so that the next need not appear in pieces.
const GRACE_MS = 600;

let stats, failure;
let wanted, shown; // each is {key, view, terms, visit}; they differ while a view is loading

const keptFor = view => view.needsRequests ? "keep_requests" : "keep_totals";
const hasHistory = view =>
  stats.history.state !== "off" && stats.history[`${keptFor(view)}_seconds`] > 0;

function pageOf({terms, visit}) {
  const now = stats.time, period = periodOf(terms, now, "day");
  return {terms, stats, now, period, answers: visit?.answers};
}

function draw() {
  if (!shown || shown !== wanted) return;
  const {key, view, terms, visit} = shown, page = pageOf(shown);
  drawFrame(stats, failure, view.name(terms),
    MENU.map(each => [each, VIEWS[each].name(), each === (view.under ?? key)]));
  patch(find("#view"), visit ? view.draw(page) : view.withoutHistory?.(page) ??
    [title(view.name(terms)), noHistoryCard(stats, keptFor(view))]);
}

function show(next) {
  if (next !== wanted || next === shown) return;
  const before = shown;
  shown = next;
  draw();
  find("main").ariaBusy = "false";
  if (before?.hash === next.hash) return;
  for (const form of document.querySelectorAll("main form")) form.reset();
  const isNewView = before?.key !== next.key ||
    ["name", "id", "q", "before"].some(term => before.terms[term] !== next.terms[term]);
  if (before) takePlace(isNewView);
}

async function go() {
  const {view: name, terms} = here();
  const isKnown = Object.hasOwn(VIEWS, name) && (!VIEWS[name].needs || terms[VIEWS[name].needs]);
  const key = isKnown ? name : "overview", view = VIEWS[key];
  // In the URL, so that the view's links carry it on.
  if (view.period && !terms.period && !terms.since && !terms.until)
    return location.replace(amended({period: view.period}));
  wanted?.visit?.end();
  const next = wanted = {key, view, terms, hash: location.hash};
  find("main").ariaBusy = "true";
  if (hasHistory(view)) {
    next.visit = new Visit(() => view.questions(pageOf(next)), isBeingRead, draw);
    if (!view.shortcut) setTimeout(show, GRACE_MS, next);
    await next.visit.loaded;
    const shortcut = next === wanted && view.shortcut?.(pageOf(next));
    if (shortcut) return location.replace(shortcut);
  }
  show(next);
}

async function poll() {
  const answer = document.hidden && stats ? null : await ask("stats.json", {}, PATIENCE_MS);
  setTimeout(poll, POLL_MS);
  if (!answer) return;
  failure = answer.error ? answer : null;
  if (!failure) stats = answer;
  drawContact(stats, failure);
  if (!stats) return;
  if (!wanted || hasHistory(wanted.view) !== Boolean(wanted.visit)) go();
  else draw();
}

addEventListener("redraw", draw);
addEventListener("hashchange", () => {
  leavePlace();
  if (stats) go();
});
leavePlace();
startFrame();
poll();
