/* Whether a manager may see the proxy's own pages without the login that the access rules want.
 * Neither Prometheus nor a browser answers a 407 from a server that it has asked directly. */
#pragma once

#include "proxy/request.h"

/* For a direct request that the rules refuse as it is. It holds if the administrator has listed the
 * client as a manager, the rules would let in a user whom they know nothing about, and on the way
 * to that verdict they name neither `manager` nor anything that tells this page from a site on the
 * web. */
bool login_waiver_covers(struct request *request);
