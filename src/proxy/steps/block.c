#include "proxy/steps/block.h"

#include "proxy/acl/acl_lookups.h"
#include "proxy/reply.h"
#include "proxy/request_trace.h"
#include "proxy/respond.h"
#include "proxy/steps/inspect.h"
#include "proxy/tls/crl_url.h"
#include "proxy/tls/mint_quota.h"
#include "proxy/wait.h"

/* Whether the client can be given a certificate. bump.c charges for it. */
static bool has_leaf_for(struct request *request, struct str name)
{
    const struct request_info *info = &request->info;
    struct leaf_kind kind = {.host = name};
    return !tls_why_spared(info, name) && crl_url_find(info, &request->arena, &kind.crl_url) &&
           (mint_has(request_generation(info)->keyring->mint, &kind) ||
            mint_quota_allows(info->worker->proxy->mint_quota, &info->session->sender));
}

static bool wants_page(const struct config *config, struct str acl)
{
    const struct denial *denial = error_pages_find_denial(&config->filter.pages, acl);
    return config->tls.block_page != BLOCK_PAGE_NEVER && config->tls.ca.cert &&
           !(denial && denial->reset);
}

bool block_can_show(struct request *request, struct str acl, struct str leaf_name)
{
    return wants_page(request->info.config, acl) && inspection_speaks_http(request) &&
           has_leaf_for(request, leaf_name);
}

static enum step await_hello(struct request *request)
{
    struct inspection *inspection = request->inspection;
    enum step outcome = hello_await(request);
    if (outcome != STEP_AGAIN)
        return outcome;
    inspection->host = inspection_host(request);
    inspection->leaf_name = inspection_leaf_name(request);
    if (block_can_show(request, request->error.acl, inspection->leaf_name))
        return request_go(request, bump_tunnel);
    request->info.tls_action = STR("terminate");
    return STEP_DONE;
}

static enum step greet(struct request *request)
{
    enum step flushed = respond_flush(request);
    if (flushed != STEP_AGAIN)
        return flushed;
    request->is_mute = true;
    return request_go(request, await_hello);
}

/* By the name that the client gave, whether or not DNS vouches for it: nothing will be fetched. */
static enum io rules_would_bump(struct request *request, bool *would)
{
    struct facts facts = request->info.facts;
    struct tls_ruling ruling;
    facts_set_url(&facts, &request->info.url);
    enum io outcome = tls_steps_walk(request, facts, &ruling);
    *would = outcome == IO_DONE && ruling.action == TLS_BUMP;
    return outcome;
}

static enum step weigh(struct request *request)
{
    const struct request_info *info = &request->info;
    bool bumps = info->config->tls.block_page == BLOCK_PAGE_CONNECT && !request->is_mute;
    if (!bumps && rules_would_bump(request, &bumps) == IO_WAIT)
        return request_await_other(request, 0);
    if (!bumps || !inspection_begin(request) ||
        (request->is_mute && !inspection_speaks_http(request)) ||
        !has_leaf_for(request, inspection_leaf_name(request)))
        return reply_error(request);
    if (info->is_dry_run) {
        info->trace->tls.shows_block_page = true;
        return reply_error(request);
    }
    request->record.result = RESULT_DENIED;
    request->inspection->is_overdue = true; /* no server could speak first */
    if (!respond_established(request))
        return STEP_BROKEN;
    return request_go(request, request->is_mute ? await_hello : greet);
}

enum step block_or_reply(struct request *request)
{
    const struct request_info *info = &request->info;
    bool may_bump = request->error.problem == PROBLEM_DENIED &&
                    info->url.form == HTTP_AUTHORITY_FORM && !request->response.has_begun &&
                    info->config->tls.rules->first &&
                    wants_page(info->config, request->error.acl) &&
                    session_port(info->session, info->config)->tls_rules;
    return may_bump ? request_go(request, weigh) : reply_error(request);
}

enum step block_show(struct request *request)
{
    const struct block *block = &request->info.session->bumped->block;
    request->error = (struct http_error){PROBLEM_DENIED, block->cause.data, .acl = block->acl,
                                         .reference = block->reference};
    request->why.refusal = block->refusal.rule.len ? &block->refusal : NULL;
    if (block->message.len && acl_lookups_of(request))
        request->acl_lookups->findings.labels.message = block->message;
    return reply_error(request);
}
