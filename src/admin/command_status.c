/* status: what the daemon holds and has served. */
#include "admin/command.h"
#include "admin/control_session.h"

#include <unistd.h>

bool command_status(struct session *session, const struct invocation *call UNUSED)
{
    session_print(session, session->json ? "{\"pid\": %d}" : "Process %d is running.", getpid());
    return true;
}
