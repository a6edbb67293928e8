/* Knows the URLs whose age says nothing about when they will change next. */
#pragma once

#include "base/str.h"

/* True for a query, a script under /cgi-bin/, and the index files of apt, rpm, pacman and apk. An
 * index must match the files beside it, so one that is guessed to be fresh breaks an update. */
bool http_path_is_volatile(struct str path);
