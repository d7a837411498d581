/* The security stage of a login: no authentication, CHAP, or mutual CHAP. */
#ifndef SXC_TARGET_CHAP_H
#define SXC_TARGET_CHAP_H

#include "target/keys.h"
#include "target/settings.h"

typedef enum SxcChapState {
    sxcChapUnchosen,
    sxcChapChosen,
    sxcChapChallenged
} SxcChapState;

/* All zeros to begin with. */
typedef struct SxcAuthentication {
    const SxcClient *client; /* set once the initiator has proved itself */
    SxcChapState state;
    int algorithm;
    uint8_t identifier;
    uint8_t challenge[32];
} SxcAuthentication;

/*
 * Takes one step. leaving says that the initiator is done with this stage, or skips it. Returns
 * NULL, or why it is refused.
 */
const char *sxcAuthenticate(SxcAuthentication *authentication, const SxcSettings *settings,
                            const char *name, const SxcKeys *request, bool leaving,
                            SxcKeys *answers);

#endif
