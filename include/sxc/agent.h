/*
 * An agent opens devices once, and then runs any number of commands on them. It holds each tape
 * drive from its first use until it is closed. One thread at a time may use an agent.
 */
#ifndef SXC_AGENT_H
#define SXC_AGENT_H

#include <sxc/copy.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SXC_CHECKSUM_SIZE 16

typedef struct SxcAgent SxcAgent;

/* Start from zeros. Only size and the command are needed. */
typedef struct SxcAgentSpec {
    size_t size; /* sizeof(SxcAgentSpec) */
    /*
     * The devices, with sxcDeviceWritable on those that will be written, and how to reach them:
     * site file, initiator, timeout, wait, sxcForce, and a mover that may be a drive's router. It
     * has no orders. Its devices' texts, its initiator and its context must last until
     * sxcCloseAgent.
     */
    const SxcCommand *command;
    /*
     * Names the iSCSI sessions, which are at random for 0. Opening the same devices with the same
     * number ends the sessions that an earlier agent had, and their commands.
     */
    uint64_t session;
    /* A lost connection then fails the command, for a caller who must check a device's labels anew.
     */
    bool neverReconnects;
} SxcAgentSpec;

/*
 * Opens and identifies the devices, tells onDevice of them, and creates nothing. A missing image is
 * created by the first run. On failure it returns NULL, and the command's result says why.
 */
SxcAgent *sxcOpenAgent(const SxcAgentSpec *spec);

/*
 * As sxcPerformCopy, on the agent's devices. The command names no devices, journal or scratch disk.
 *
 * A tape must stand where the last call left it, or the run fails with sxcErrorIo. After a run that
 * failed on a tape, but for sxcErrorEndOfTape, the next has to begin by rewinding or locating it.
 */
SxcStatus sxcAgentRun(SxcAgent *agent, const SxcCommand *command);

/* As sxcPlanCopy, on the agent's devices. */
SxcStatus sxcAgentPlan(SxcAgent *agent, const SxcCommand *command);

/* Bytes to be summed. In an array, every element states the same size. */
typedef struct SxcSummedRange {
    size_t size; /* sizeof(SxcSummedRange) */
    uint32_t device;
    uint32_t recordSize; /* on a tape: of all the records that the range touches */
    /* From a disk's start. On a tape: a record's position times recordSize, and the bytes into it.
     */
    uint64_t offset;
    uint32_t length; /* 1 byte to 64 MiB */

    /* The library fills these. */
    bool isUnreadable; /* the medium is damaged there, or a tape has no such records */
    uint8_t checksum[SXC_CHECKSUM_SIZE]; /* XXH3-128, in its canonical form */
} SxcSummedRange;

/*
 * Sums each range, inside a mover that can, or else by reading it; the result's verifyHostBytes
 * counts that. A range that cannot be read is no failure. Give a tape's ranges in their order on
 * it; it is left anywhere. Of the command, only the mover, result, context and isCancelled are
 * used.
 */
SxcStatus sxcAgentChecksum(SxcAgent *agent, const SxcCommand *command, SxcSummedRange *ranges,
                           size_t count);

/*
 * Ends the copies that a dead agent with this session may have left running for such orders. It
 * copies nothing. A mover that is not sxc's gets a LUN reset, which also aborts others' commands.
 */
SxcStatus sxcAgentStopCopies(SxcAgent *agent, const SxcCommand *command);

/* Lets go of all devices, so that a cartridge can be changed. Only the next two may follow. */
void sxcUnloadAgent(SxcAgent *agent);

/* Opens the command's devices in place of the agent's, of which there must be as many. */
SxcStatus sxcReloadAgent(SxcAgent *agent, const SxcCommand *command);

/* Lets go of the devices, and frees the agent. It takes NULL too. */
void sxcCloseAgent(SxcAgent *agent);

#ifdef __cplusplus
}
#endif

#endif
