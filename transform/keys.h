/* Named keys: files of 64 hex digits in one folder. Each bool is false with the error set. */
#ifndef SXC_TRANSFORM_KEYS_H
#define SXC_TRANSFORM_KEYS_H

#include "base/error.h"

enum {
    sxcLongestKeyName = 64
};

typedef struct SxcKey {
    uint8_t bytes[32];
} SxcKey;

/* The folder that was given. For NULL it is $SXC_KEYS, or else the default. */
const char *sxcKeyFolder(const char *folder);

/* Fails for a name that no key may have. The message never repeats the name. */
bool sxcCheckKeyName(const char *name, SxcError *error);

/* The status is sxcErrorNotReady only if there is no such key. No message names the folder. */
bool sxcLoadKey(const char *folder, const char *name, SxcKey *key, SxcError *error);

/* Durably makes a random key, and the folder too if need be. It never replaces a key. */
bool sxcCreateKey(const char *folder, const char *name, SxcError *error);

/* Tells keys apart, and gives nothing of them away. */
uint64_t sxcKeyFingerprint(const SxcKey *key);

/* Clears the key from memory. */
void sxcWipeKey(SxcKey *key);

#endif
