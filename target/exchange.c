#include "target/exchange.h"

#include <stdlib.h>

bool sxcBreakOff(SxcSession *session, const char *cause)
{
    const char *name = session->login.name;
    if (!session->over)
        sxcLog(session->setup.target, "%s %s%s%s: %s", session->loggedIn ? "dropped" : "refused",
               name, name[0] ? " at " : "", session->setup.peer, cause);
    session->over = true;
    return false;
}

void sxcFreeRequest(SxcRequest *request)
{
    request->session->charged[request->shape.isCopy] -= request->charged;
    free(request->task.data);
    free(request);
}
