// What is wrong now, above every view.

import {element} from "../base/dom.js";
import {counted, moment} from "../base/format.js";

function listWarning({url, acl, arrived, failing, last_error}) {
  const name = `The list ${url} of the ACL ${acl}`;
  if (!arrived)
    return `${name} has never arrived, so it matches nothing: ` +
      `${last_error ?? "it is being fetched"}.`;
  return last_error && `${name} ${failing ? "is not updated:" : "is in use, but"} ${last_error}.`;
}

export function warnings(stats) {
  const {history, last_reload: reload, time: now} = stats;
  return [
    reload && !reload.ok && `The reload at ${moment(reload.time, now)} failed, so the ` +
      `configuration from before it is still in force: ${reload.error}`,
    ...stats.tiers.filter(tier => tier.failing).map(tier => tier.hung
      ? `${tier.path} does not answer, so it is being passed by.`
      : `${tier.path} cannot be written to, so nothing new is being stored there.`),
    history.state === "troubled" && `The history is not being written: ${history.reason}.`,
    history.set_aside && "The history was damaged, so it was set aside and a new one begun.",
    stats.log_lines_dropped &&
      `The access log has lost ${counted(stats.log_lines_dropped, "line")}.`,
    stats.drained && "This proxy is drained, so its health check fails.",
    ...stats.peers.map(peer => !peer.up && `The peer ${peer.name} is dead.`),
    ...stats.outages.map(({origin, down, cause, since, stale_responses}) =>
      `${origin} has been ${down ? "down" : "failing"} since ${moment(since, now)}: it ` +
      `${cause}. It has cost ${counted(stale_responses, "stale response")}.`),
    ...stats.lists.map(listWarning),
  ].filter(Boolean).map(text => element("p", text));
}
