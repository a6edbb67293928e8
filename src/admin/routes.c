#include "admin/routes.h"

#include "proxy/reply.h"

static enum step serve_health(struct request *request)
{
    return request->worker->draining ? reply_text(request, 503, STR("stopping\n"))
                                     : reply_text(request, 200, STR("ok\n"));
}

static const struct route {
    struct str path;
    step_fn *serve;
} routes[] = {
    {STR_INIT("/healthz"), serve_health},
};

enum step routes_serve(struct request *request)
{
    struct str target = request->url.path, path = str_cut(&target, '?');
    bool is_read = request->head.method == HTTP_GET || request->head.method == HTTP_HEAD;
    for (size_t i = 0; is_read && i < COUNT_OF(routes); i++)
        if (str_equal(path, routes[i].path))
            return routes[i].serve(request);
    return reply_problem(request, PROBLEM_NOT_A_PROXY_REQUEST, NULL);
}
