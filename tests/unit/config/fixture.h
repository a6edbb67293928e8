/* What the tests of rules and configuration share. Each test runs in a process of its own. */
#pragma once

#include "config/config.h"
#include "unit/unit.h"

/* The snapshot of `yaml`, as /etc/test.yaml. It lasts until the next call. */
const struct config *fixture_config(const char *yaml);

/* Fails unless `yaml` is refused with an error that holds `expected`. */
void fixture_refused(const char *yaml, const char *expected);

/* A request from `client`, such as "GET http://a.example/" or "CONNECT a.example:443", with nothing
 * settled. It lasts until the next call. */
struct facts *fixture_request(const char *client, const char *line);

/* Settles the server's address, which may be NULL. Returns `facts`. */
struct facts *fixture_server(struct facts *facts, const char *ip);

/* Writes a file into a folder that is removed at exit. The path lasts until the next call. */
const char *fixture_file(const char *name, struct str content);
