/* The key=value text of login and text PDUs, and the negotiation of a session's parameters. */
#ifndef SXC_TARGET_KEYS_H
#define SXC_TARGET_KEYS_H

#include "base/error.h"
#include "target/pdu.h"

/* Pairs, each ended by a zero byte. */
typedef struct SxcKeys {
    size_t length;
    bool overflowed;
    char text[sxcLoginSegment + 1];
} SxcKeys;

typedef struct SxcParameters {
    uint32_t headerDigest;
    uint32_t dataDigest;
    uint32_t initialR2t;
    uint32_t immediateData;
    uint32_t longestSegment; /* that the initiator takes */
    uint32_t longestBurst;
    uint32_t firstBurst;
    uint32_t unused; /* for keys whose result changes nothing */
} SxcParameters;

/* Those of a session that negotiates nothing. */
SxcParameters sxcDefaultParameters(void);

void sxcAppendKeys(SxcKeys *keys, const uint8_t *text, size_t length);
void sxcAddKey(SxcKeys *keys, const char *format, ...) SXC_PRINTF(2);

/* Whether they have all fitted, and each is a name, '=' and a value. */
bool sxcKeysAreWellFormed(const SxcKeys *keys);

/* Each of these is NULL if there is none. */
const char *sxcNextKey(const SxcKeys *keys, const char *previous);
const char *sxcFindKey(const SxcKeys *keys, const char *name);
const char *sxcValueIf(const char *pair, const char *name);

/* The index of the first value in the offered list that is among ours, or -1. Ours end with NULL.
 */
int sxcChoose(const char *offered, const char *const *ours);

/* Answers a pair, if it is one that needs an answer. False if its value leaves no way to go on. */
bool sxcNegotiate(SxcParameters *parameters, const char *pair, SxcKeys *answers);

#endif
