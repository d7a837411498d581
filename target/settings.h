/* What the target serves, and to whom. mover.xsd describes the file. */
#ifndef SXC_TARGET_SETTINGS_H
#define SXC_TARGET_SETTINGS_H

#include <sxc/device.h>

#include "base/names.h"
#include "simulator/profile.h"
#include "target/faults.h"

#define SXC_MAX_LUNS 256
#define SXC_MAX_ISCSI_NAME 223

typedef struct SxcLunSpec {
    SxcDeviceSpec device;
    bool readOnly;
    const char *serial;
} SxcLunSpec;

typedef struct SxcLunGrant {
    uint16_t number; /* the LUN as the initiator sees it */
    uint16_t lun;    /* an index into the settings' */
    bool readOnly;
} SxcLunGrant;

/* Who may log in. */
typedef struct SxcClient {
    const char *name; /* NULL for any that no other entry names */
    const char *user; /* NULL for no CHAP */
    const char *secret;
    const char *targetUser; /* NULL for no mutual CHAP */
    const char *targetSecret;
    const char *keyFolder; /* NULL if its transforms have no keys */
    bool readOnly;
    SXC_VECTOR(SxcLunGrant) grants;
} SxcClient;

/* Start from zeros. */
typedef struct SxcSettings {
    const char *listen;
    const char *target;
    const char *profileName;
    const char *lid4FirstId; /* "0" or "1" */
    const char *keyFolder;   /* for the clients that have none of their own */
    bool noAuth;
    uint64_t maxSessions;
    uint64_t loginSeconds;
    uint64_t maxTransforms;
    SXC_VECTOR(SxcLunSpec) luns;
    SXC_VECTOR(SxcClient) clients;
    SxcFaults faults;
    SxcProfile profile;
    SxcNames strings;

    /* For opening the LUNs, as in SxcCommand. */
    const char *siteFile;
    const char *initiator;
    uint32_t timeoutSeconds;
    uint32_t tapeTimeoutSeconds;
    bool force;
} SxcSettings;

/* What is already set wins over the file. */
bool sxcLoadSettings(const char *path, SxcSettings *settings, SxcError *error);

/* URL[,block-size=N][,size=N][,capacity=N][,serial=TEXT][,read-only] */
bool sxcAddLun(SxcSettings *settings, SxcDeviceKind kind, const char *text, SxcError *error);

bool sxcAddFault(SxcSettings *settings, const char *text, SxcError *error);

/* Fills in the defaults, and checks the whole. */
bool sxcCompleteSettings(SxcSettings *settings, SxcError *error);

/* Whether the entry is one that an initiator of this name may log in by. */
bool sxcClientSuits(const SxcSettings *settings, const SxcClient *client, const char *name);

void sxcFreeSettings(SxcSettings *settings);

#endif
