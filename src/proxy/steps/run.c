/* Runs a request's steps, and ends it. */
#include "history/job.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/cache/detached.h"
#include "proxy/cache/sample.h"
#include "proxy/host_lookup.h"
#include "proxy/indexes/index_request.h"
#include "proxy/log.h"
#include "proxy/shares/classify.h"
#include "proxy/shares/pacing.h"
#include "proxy/sources/holdback.h"
#include "proxy/steps/adapt.h"
#include "store/load.h"

enum step request_run(struct request *request)
{
    enum step outcome;
    do
        outcome = request->step(request);
    while (outcome == STEP_AGAIN);
    return outcome;
}

void request_finish(struct request *request, enum step outcome)
{
    struct request_info *info = &request->info;
    struct fetch_report *report = &request->report;
    pacing_end(request->stream);
    if (outcome == STEP_BROKEN && request->record.ending == ENDING_COMPLETE)
        request->record.ending = ENDING_ABORTED;
    if (info->facts.url.len && !request->is_for_proxy)
        class_settle(info, &report->class, report->has_server ? &report->server : NULL, STR(""));
    if (!info->is_dry_run && !request->is_subrequest) {
        request_log(request);
        sample_request(request);
    }
    if (request->acl_lookups)
        acl_lookups_cancel(request->acl_lookups);
    if (request->history_job)
        history_job_release(request->history_job);
    host_lookups_cancel(info->host_lookups);
    if (request->search.load)
        object_release(load_end(request->search.load));
    waiter_leave(&request->search.waiter);
    holdback_leave(request->holdback);
    index_request_leave(request);
    reader_close(&request->reader);
    request->stream = NULL;
    report->is_closed = true;
    if (request->fetch)
        fetch_abandon(request_take_fetch(request));
    adapt_end(request);
    request_release(info);
}
