/* The request that the options of "sxc join new" make. */
#ifndef SXC_CLI_GRANTS_H
#define SXC_CLI_GRANTS_H

#include "cli/options.h"
#include "join/protocol.h"

/* Fills a request that is all zeros. It has to be freed even if this fails. */
bool sxcComposeRequest(const SxcTransferOptions *options, SxcJoinRequest *request, SxcError *error);

/* Frees what sxcComposeRequest has put into it. */
void sxcFreeComposedRequest(SxcJoinRequest *request);

#endif
