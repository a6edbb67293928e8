// What happened to one request, in plain words.

import {element} from "../base/dom.js";
import {OUTCOMES, styleOf} from "../base/outcomes.js";
import {code, name} from "./blocks.js";

const RESULTS = {
  TCP_MEM_HIT: "A fresh copy was in memory, so the site was not asked.",
  TCP_HIT: "A fresh copy was on disk, so the site was not asked.",
  TCP_IMS_HIT: "The client asked whether its own copy was still good, and the cache could tell.",
  TCP_INM_HIT: "The client asked whether its own copy was still good, and the cache could tell.",
  TCP_CF_HIT: "Another client was fetching the same thing, so the two shared one download.",
  TCP_STALE_HIT: "The stored copy had expired, but could still be used.",
  TCP_NEGATIVE_HIT: "The site had lately answered with an error, and that answer was repeated.",
  TCP_OFFLINE_HIT: "The proxy is set to work offline, so it used an expired copy.",
  TCP_REFRESH_UNMODIFIED: "The site confirmed the stored copy, so its body was not fetched again.",
  TCP_REFRESH_FAIL_OLD: "The site could not confirm the stored copy, so that was used as it was.",
  TCP_REFRESH_FAIL_ERR: "The site could not confirm the stored copy, and that could not be used.",
  TCP_REFRESH_MODIFIED: "The stored copy was out of date, and the site sent a new one.",
  TCP_CLIENT_REFRESH_MISS: "The client refused any stored copy, as it does for a forced reload.",
  TCP_MISS: "The cache had no copy that it could use.",
  TCP_TUNNEL: "The proxy relayed the bytes without reading them, so nothing could be cached.",
  TCP_REDIRECT: "The client was sent to another URL.",
};

const ERRORS = {
  ERR_DNS_FAIL: "The site's name could not be resolved",
  ERR_CONNECT_FAIL: "The proxy could not connect to the site",
  ERR_SECURE_CONNECT_FAIL: "The proxy could not set up TLS with the site",
  ERR_READ_TIMEOUT: "The site did not answer in time",
  ERR_ZERO_SIZE_OBJECT: "The site closed the connection without a whole answer",
  ERR_INVALID_RESP: "The site's answer was not valid HTTP",
  ERR_INVALID_REQ: "The request was malformed",
  ERR_CANNOT_FORWARD: "The proxy had no way to pass the request on",
  ERR_ICAP_FAILURE: "The content could not be checked",
  ERR_TOO_BIG: "It was larger than the proxy allows",
};

const HEADLINES = {
  hit: "Served from the cache", revalidated: "Served from the cache, after a check",
  miss: "Fetched from the site", tunnel: "Passed through in a tunnel", denied: "Blocked",
  other: "Answered by the proxy itself",
};

const REMARKED = /^(.*) \((needs a login|cannot be checked|no rule matches|built in)\)$/s;

export const wantsLogin = request =>
  request.outcome === "other" && request.result.startsWith("TCP_DENIED");
const timedOut = request => request.result.endsWith("_TIMEDOUT");
// As the history counts failures.
const hasFailed = request => request.outcome !== "denied" && !wantsLogin(request) &&
  (Boolean(request.error) || request.status >= 500 || timedOut(request));

export const target = request => request.url ?? request.site ?? "(not recorded)";

// "deny social (/etc/webcache.yaml:12)" as its words and its place.
export function splitRule(rule) {
  const [, words, file, line] = rule.match(/^(.*) \((.*):(\d+)\)$/s) ?? [null, rule];
  return {words, file, line};
}

export function badge(request) {
  if (wantsLogin(request)) return element("span.key.other", "Login");
  if (hasFailed(request)) return element("span.key.failed", "Failed");
  return element(`span.key.${styleOf(request.outcome)}`, OUTCOMES[request.outcome]);
}

export function headline(request) {
  if (wantsLogin(request)) return "Asked to log in";
  if (!hasFailed(request)) return HEADLINES[request.outcome];
  if (request.error) return ERRORS[request.error] ?? "The request failed";
  return timedOut(request) ? "It timed out" : `The site answered with the error ${request.status}`;
}

export function briefReason(request) {
  const {outcome, rule, entry, cause, not_stored} = request;
  if (wantsLogin(request)) return null;
  if (outcome === "denied")
    return rule ? [splitRule(rule).words, entry && [": ", name(entry)]] : cause;
  if (hasFailed(request)) return cause ?? headline(request);
  return not_stored && `not stored: ${not_stored}`;
}

// The daemon puts any remark on a rule in brackets after it. A setting may decide too.
function cite(rule) {
  const {words, file, line} = splitRule(rule);
  const [, text, remark] = words.match(REMARKED) ?? [null, words];
  const isRule = Boolean(file) || /^(allow|deny)\b/.test(text);
  return {
    remark, isAllow: text.startsWith("allow"),
    saysAll: isRule && remark !== "built in" && remark !== "cannot be checked",
    subject: [isRule ? "The rule " : "The setting ", code(text),
      file && [`, on line ${line} of `, code(file), ","]],
  };
}

function decision({rule, outcome, result, status, user, client}) {
  const {subject, remark, isAllow} = cite(rule);
  const whom = (user ?? client) && [" for ", name(user ?? client)];
  if (remark === "no rule matches")
    return ["No rule allows this request", whom, ", so it was refused."];
  if (remark === "built in") return ["The proxy refuses such a request whatever the rules say."];
  if (remark === "cannot be checked")
    return [subject, " could not be checked, so the request was refused."];
  if (remark)
    return [subject, " needs a login, and the request had none that it accepts.",
      status === 407 && " Clients usually try without one first, and then ask again."];
  if (outcome !== "denied")
    return [subject, isAllow ? " allowed it." : " decided what became of it."];
  const what = result.startsWith("TCP_DENIED_REPLY") ? "what the site sent" : "this request";
  return [subject, ` refused ${what}`, whom, status === 407 && ", and asked for another login", "."];
}

function refusal(request) {
  const {rule, list, entry, cause} = request;
  return [
    rule && decision(request),
    entry ? ["It matched the entry ", code(entry), list && [" of ", code(list)], "."]
      : list && ["It matched ", code(list), "."],
    cause && !(rule && cite(rule).saysAll) && `Cause: ${cause}.`];
}

function service(request) {
  const {outcome, result, status, rule, not_stored, cause, server, peer, tls_action} = request;
  const failed = Boolean(request.error);
  return [
    !failed && RESULTS[result.replace(/_(ABORTED|TIMEDOUT)$/, "")],
    tls_action === "bump" && request.method === "CONNECT" &&
      "The proxy opened this tunnel, so the requests inside it are listed by themselves.",
    !failed && timedOut(request) && "Nothing moved for too long, so the proxy ended it.",
    !failed && result.endsWith("_ABORTED") && "It was cut short before its end.",
    cause && `Cause: ${cause}.`,
    failed && server && ["The last server that was tried was ", code(server), "."],
    !failed && outcome === "miss" && status >= 400 && `The site itself answered ${status}.`,
    !failed && not_stored && ["The response was not stored, so the next request for it will be " +
      "fetched too. The reason: ", element("b", not_stored), "."],
    peer && ["It went by way of the peer ", code(peer), "."],
    rule && decision(request)];
}

export const explanation = request =>
  (request.outcome === "denied" || wantsLogin(request) ? refusal : service)(request).filter(Boolean)
    .map(sentence => element("p", sentence));
