/* What tokens stand for, and for how long. Any thread may call these. */
#ifndef SXC_SIMULATOR_RODS_H
#define SXC_SIMULATOR_RODS_H

#include "simulator/tokens.h"

/* Each returns sxcAscNone, or the sense code for what is wrong. */

/* Makes a token for the request's ranges of the disk, which have so many bytes. */
uint16_t sxcMakeToken(SxcTokens *tokens, const SxcIdentity *disk, const SxcTokenList *request,
                      uint64_t bytes, uint8_t token[sxcRodTokenSize]);

/* Gives the token's disk and ranges. Until it is returned, it does not expire. */
uint16_t sxcBorrowToken(SxcTokens *tokens, const uint8_t token[sxcRodTokenSize],
                        SxcDesignator *disk, SxcTokenList *ranges);

/* Returns a borrowed token, and may delete it. Fails if it has been revoked meanwhile. */
uint16_t sxcReturnToken(SxcTokens *tokens, const uint8_t token[sxcRodTokenSize], bool deletes);

#endif
