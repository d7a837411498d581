/* The owner's and the sides' ends of "sxc join". */
#ifndef SXC_JOIN_CLIENT_H
#define SXC_JOIN_CLIENT_H

#include "join/protocol.h"

/* A new string by which both ends know a device: a path in full, or else the URL. NULL when memory
 * runs out. */
char *sxcCanonicalUrl(const char *url);

/* Asks the server for a transfer, and sets the supplier's and the consumer's token. Of the glue it
 * uses the orders, whose literals' files it reads itself, and it always fills the result. */
SxcStatus sxcRequestJoin(const char *socket, const SxcJoinRequest *request, const SxcCommand *glue,
                         char tokens[2][sxcTokenSize]);

/* Gives a side's orders, and returns once the transfer has ended. Of the command it uses the
 * devices, orders, context and onMarker. It reads the files of literals itself, and always fills
 * the result. */
SxcStatus sxcRunJoinSide(const char *socket, SxcSide side, const char *token,
                         const SxcCommand *command);

#endif
