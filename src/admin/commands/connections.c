/* connections: who is connected and what each is doing, and closing some of them. */
#include "admin/commands/flag_values.h"
#include "admin/commands/sheet.h"
#include "admin/service_state.h"
#include "proxy/front/client.h"
#include "proxy/log.h"
#include "proxy/why.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_URL_SHOWN = 1024,
    MAX_IDS = 1000,
};

struct row {
    uint64_t id;
    struct address client, server;
    const char *state;
    struct str user;
    struct str method, url; /* empty between requests */
    struct str version;     /* likewise, but for HTTP/2 */
    uint64_t sent, received;
    usec_t elapsed; /* negative between requests */
    bool has_server;
};

/* A connection must match all that is given. */
struct selection {
    uint64_t ids[MAX_IDS];
    size_t id_count;
    struct str user;
    bool has_client;
    struct address client;
};

/* A worker only copies and closes; the session's thread does the rest. */
struct survey {
    struct proxy *proxy;
    size_t worker;
    struct selection selection;
    struct arena *arena;
    struct buf rows;
};

/* That of the accepted socket, which all the streams and bumped tunnels inside it share. */
static uint64_t id_of(const struct survey *survey, const struct client *client)
{
    const struct client_session *session = &client->session;
    while (session->parent)
        session = session->parent;
    return session->id * survey->proxy->worker_count + survey->worker;
}

/* Between requests, only a bumped tunnel and a login by NTLM or Negotiate have one. */
static struct str user_of(struct client *client)
{
    const struct connection_login *login = session_connection(&client->session)->login;
    if (client->request && client->request->info.facts.user.len)
        return client->request->info.facts.user;
    if (client->session.bumped)
        return client->session.bumped->user;
    return login ? login->user : STR("");
}

static bool is_selected(const struct survey *survey, struct client *client)
{
    const struct selection *selection = &survey->selection;
    const struct request *request = client->request;
    bool has_id = !selection->id_count;
    for (size_t i = 0; i < selection->id_count && !has_id; i++)
        has_id = selection->ids[i] == id_of(survey, client);
    return has_id && !(request && request->info.is_dry_run) &&
           (!selection->user.len || str_equal(selection->user, user_of(client))) &&
           (!selection->has_client ||
            address_same_ip(&selection->client, &client->session.sender) ||
            (request && address_same_ip(&selection->client, &request->info.logged_client)));
}

static const char *state_of(const struct client *client)
{
    const struct request *request = client->request;
    if (!request)
        return client->lingering ? "closing" : client->head_began ? "receiving" : "idle";
    if (!request->response.has_begun)
        return "waiting";
    return request->step == tunnel_carry ? "tunnel" : "sending";
}

static struct row row_of(const struct survey *survey, struct client *client)
{
    const struct request *request = client->request;
    const struct conn *conn = client->session.conn;
    struct stream_counts counts =
        conn ? (struct stream_counts){.sent = conn->bytes_out, .received = conn->bytes_in}
             : stream_count(request->stream);
    struct row row = {.id = id_of(survey, client),
                      .client = client->session.sender,
                      .state = state_of(client),
                      .user = user_of(client),
                      .version = request ? http_version_text(&request->info.head)
                                         : str_from(client->mux ? "2.0" : NULL),
                      .sent = counts.sent,
                      .received = counts.received,
                      .elapsed = -1};
    if (request && request->info.url.text.len) {
        row.method = request->info.head.method_name;
        row.url = str_take(url_without_password(&request->info.url).text, MAX_URL_SHOWN);
        row.elapsed = loop_now() - request->began;
        row.has_server = request->report.has_server;
        row.server = request->report.server;
    }
    return row;
}

static void copy_rows(void *argument)
{
    struct survey *survey = argument;
    LIST_EACH(client, &survey->proxy->workers[survey->worker]->clients, struct client, link) {
        /* A connection of HTTP/2 has a row for each stream, or else one of its own. */
        bool has_row = client->session.conn ? !client->mux || !http2_mux_status(client->mux).streams
                                            : client->request != NULL;
        if (!has_row || !is_selected(survey, client))
            continue;
        struct row row = row_of(survey, client);
        survey->rows.failed |= !arena_keep(survey->arena, &row.method) ||
                               !arena_keep(survey->arena, &row.url) ||
                               !arena_keep(survey->arena, &row.user);
        buf_add_bytes(&survey->rows, &row, sizeof row);
    }
}

static void copy_and_close(void *argument)
{
    struct survey *survey = argument;
    struct list *clients = &survey->proxy->workers[survey->worker]->clients;
    copy_rows(survey);
    /* Before any is cut, since a connection takes its streams with it. */
    LIST_EACH(client, clients, struct client, link)
        if (client->request && is_selected(survey, client))
            why_broken(client->request, BREAKAGE_ADMINISTRATOR, NULL);
    LIST_EACH(client, clients, struct client, link)
        if (is_selected(survey, client))
            client->cut_off(client);
}

static void describe(struct sheet *sheet, const void *item)
{
    const struct row *row = item;
    char request[MAX_URL_SHOWN + 64];
    snprintf(request, sizeof request, "%.*s %.*s %s", STR_ARG(str_take(row->method, 32)),
             STR_ARG(row->url), str_equal(row->version, STR("2.0")) ? "HTTP/2" : "");
    sheet_count(sheet, "id", "ID", row->id);
    sheet_text(sheet, NULL, "CLIENT", str_from(address_format(&row->client).text));
    sheet_text(sheet, "client", NULL, str_from(address_format_ip(&row->client).text));
    sheet_count(sheet, "port", NULL, row->client.port);
    sheet_text(sheet, "user", "USER", row->user);
    sheet_text(sheet, "state", "STATE", str_from(row->state));
    sheet_duration(sheet, "elapsed", "TIME", row->elapsed);
    sheet_size(sheet, "bytes_sent", "SENT", row->sent);
    sheet_size(sheet, "bytes_received", "RECEIVED", row->received);
    sheet_text(sheet, NULL, "REQUEST", str_trim(str_from(request)));
    sheet_text(sheet, "method", NULL, row->method);
    sheet_text(sheet, "url", NULL, row->url);
    sheet_text(sheet, "version", NULL, row->version);
    sheet_text(sheet, "server", NULL,
               str_from(row->has_server ? address_format(&row->server).text : NULL));
}

static int longest_first(const void *a, const void *b)
{
    const struct row *left = a, *right = b;
    return (left->elapsed < right->elapsed) - (left->elapsed > right->elapsed);
}

static void print_rows(struct session *session, const struct invocation *call, struct row *rows,
                       size_t count)
{
    struct sheet sheet = {session, describe, .is_csv = call->flags[FLAG_CSV]};
    if (count)
        qsort(rows, count, sizeof *rows, longest_first);
    sheet_open(&sheet, &(struct row){0});
    sheet_add(&sheet, rows, count, sizeof *rows);
    sheet_close(&sheet);
    if (sheet_is_table(&sheet))
        session_print(session, "%zu connection%s%s", count, PLURAL(count),
                      call->flags[FLAG_CLOSE] ? " closed" : "");
}

static bool read_selection(const struct invocation *call, struct selection *selection,
                           struct error *error)
{
    if (call->operand_count > MAX_IDS)
        return error_set(error, "give at most %d IDs", MAX_IDS);
    selection->id_count = call->operand_count;
    for (size_t i = 0; i < call->operand_count; i++)
        if (!str_to_u64(str_from(call->operands[i]), &selection->ids[i]))
            return error_set(error, "\"%.64s\" is not an ID; for others, give --user or --client",
                             call->operands[i]);
    selection->user = str_from(call->flags[FLAG_USER]);
    selection->has_client = call->flags[FLAG_CLIENT];
    if (call->flags[FLAG_CLOSE] && !selection->id_count && !selection->user.len &&
        !selection->has_client)
        return error_set(error, "--close needs an ID, --user or --client");
    return flag_read_client(call, &selection->client, error);
}

static bool check_ids(struct session *session, const struct selection *selection,
                      const struct row *rows, size_t count)
{
    for (size_t i = 0; i < selection->id_count; i++) {
        size_t at = 0;
        while (at < count && rows[at].id != selection->ids[i])
            at++;
        if (at == count)
            return error_set(&session->error, "there is no such connection with the ID %" PRIu64,
                             selection->ids[i]);
    }
    return true;
}

static void warn_of_old_processes(struct session *session)
{
    struct old_processes *others = &session->host->service->others;
    pthread_mutex_lock(&others->lock);
    bool has_others = !list_is_empty(&others->members);
    pthread_mutex_unlock(&others->lock);
    if (has_others)
        session_warn(session, "warning: connections from before the last upgrade are in an older "
                              "process, and are left out");
}

bool command_connections(struct session *session, const struct invocation *call)
{
    struct survey survey = {session->proxy, .arena = &session->arena};
    if (!read_selection(call, &survey.selection, &session->error))
        return false;
    for (; survey.worker < session->proxy->worker_count; survey.worker++)
        loop_call(session->proxy->workers[survey.worker]->loop,
                  call->flags[FLAG_CLOSE] ? copy_and_close : copy_rows, &survey);
    struct row *rows = (struct row *)survey.rows.data;
    size_t count = survey.rows.len / sizeof *rows;
    bool ok = !survey.rows.failed || error_set(&session->error, "out of memory");
    if (ok) {
        print_rows(session, call, rows, count);
        warn_of_old_processes(session);
        ok = check_ids(session, &survey.selection, rows, count);
    }
    buf_free(&survey.rows);
    return ok;
}
