#include "admin/web/pac.h"

#include "admin/web/page.h"

/* A parsed host holds only letters, digits and "-_.:", so it cannot leave its quotes. */
void pac_write(struct buf *out, const struct http_url *asked, const struct address *local)
{
    struct address_text address = address_format_ip(local);
    struct str host = asked->host.len ? asked->host : str_from(address.text);
    /* WPAD asks on port 80, which a web server or a firewall may have passed on to ours. */
    unsigned port = asked->host.len && asked->port != 80 ? asked->port : local->port;
    bool is_ipv6 = str_find(host, ':');
    buf_printf(out, "var proxyHost = \"%.*s\";\n", STR_ARG(host));
    buf_printf(out, "var viaProxy = \"%s %s%.*s%s:%u; DIRECT\";\n\n",
               str_equal(asked->scheme, STR("https")) ? "HTTPS" : "PROXY", is_ipv6 ? "[" : "",
               STR_ARG(host), is_ipv6 ? "]" : "", port);
    buf_add(out, *page_find(STR("/proxy.pac")));
}
