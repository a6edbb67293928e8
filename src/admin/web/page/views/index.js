// The views, by their names in URLs. Each has:
//
//   name(terms)        for the window's title
//   questions(page)    what to ask the history, as {key: [route, terms]}
//   draw(page)         its contents; page.answers[key] is undefined until it has come
//
// and may have:
//
//   needs                  a term that it is nothing without
//   needsRequests          if it is of single requests, and not of totals
//   period                 the one to show if the URL names none; else a day
//   under                  its entry in the menu
//   withoutHistory(page)   its contents while that is off
//   shortcut(page)         an address to go on to, once all answers have come

import {advice} from "./advice.js";
import {blocked} from "./blocked.js";
import {overview} from "./overview.js";
import {ranking} from "./ranking.js";
import {request} from "./request.js";
import {requests} from "./requests.js";
import {search} from "./search.js";
import {subject} from "./subject.js";

export const VIEWS = {
  overview, requests, request, blocked, advice, search,
  sites: ranking("site"), clients: ranking("client"), users: ranking("user"),
  site: subject("site"), client: subject("client"), user: subject("user"),
};

export const MENU = ["overview", "requests", "sites", "clients", "users", "blocked", "advice"];
