/* The owner's and the sides' ends of "sxc join". */
#ifndef SXC_JOIN_CLIENT_H
#define SXC_JOIN_CLIENT_H

#include "join/protocol.h"

/* A new string by which both ends know a device: a path in full, or else the URL. NULL when memory
 * runs out. */
char *sxcCanonicalUrl(const char *url);

/*
 * Of a command, these use the devices, orders, context and onMarker, and always fill the result.
 * They read the files of literals themselves.
 */
SxcStatus sxcRequestJoin(const char *socket, const SxcRequest *request, const SxcCommand *glue,
                         char tokens[2][sxcTokenSize]);
SxcStatus sxcPlaySide(const char *socket, SxcSide side, const char *token,
                      const SxcCommand *command);

#endif
