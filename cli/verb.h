/* A name for each command and each group of commands. The help lists them in this order. */
#ifndef SXC_CLI_VERB_H
#define SXC_CLI_VERB_H

typedef enum SxcVerb {
    sxcVerbRoot, /* the group of all commands */
    sxcVerbRun,
    sxcVerbPlan,
    sxcVerbCopy,
    sxcVerbProbe,
    sxcVerbMover,
    sxcVerbBackup,
    sxcVerbRestore,
    sxcVerbList,

    sxcVerbJoin,
    sxcVerbJoinServe,
    sxcVerbJoinNew,
    sxcVerbJoinSupply,
    sxcVerbJoinConsume,

    sxcVerbKey,
    sxcVerbKeyNew,

    sxcVerbStore,
    sxcVerbStoreInit,
    sxcVerbStoreAddDisk,
    sxcVerbStoreRemoveDisk,
    sxcVerbStoreAddTape,
    sxcVerbStorePolicy,
    sxcVerbStoreSet,
    sxcVerbStorePut,
    sxcVerbStoreGet,
    sxcVerbStoreLs,
    sxcVerbStoreStat,
    sxcVerbStoreChange,
    sxcVerbStoreRm,
    sxcVerbStoreStatus,
    sxcVerbStoreCycle,
    sxcVerbStoreRecall,
    sxcVerbStoreShelve,
    sxcVerbStoreLoad,
    sxcVerbStoreRepack,
    sxcVerbStoreBalance,
    sxcVerbStoreEvacuate,
    sxcVerbStoreRelocate,
    sxcVerbStoreMoves,
    sxcVerbStorePause,
    sxcVerbStoreResume,
    sxcVerbStoreCancel,
    sxcVerbStoreScrub,
    sxcVerbStoreRebuild,
    sxcVerbStoreMoveCatalogue,
    sxcVerbStoreImport,
    sxcVerbStoreMount,
    sxcVerbStoreAdmit,
    sxcVerbStoreDismiss,
    sxcVerbStoreStart,
    sxcVerbStoreStop,
    sxcVerbStoreMetrics,

    sxcVerbCount
} SxcVerb;

#endif
