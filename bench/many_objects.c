/* many-objects STORE FIRST END: adds objects of 4 KiB with those numbers, for bench/store.sh. */
#include <stdio.h>
#include <stdlib.h>

#include "store/objects/writer.h"

int main(int count, char **arguments)
{
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, .result = &result};
    SxcStore *store = NULL;
    if (count == 4 && sxcStoreOpen(arguments[1], &store, &call) == sxcOk) {
        SxcWork work;
        sxcStartWork(&work, store, &call);
        SxcWriter *writer = sxcOpenWriter(&work);
        unsigned long end = strtoul(arguments[3], NULL, 10);
        for (unsigned long number = strtoul(arguments[2], NULL, 10);
             number < end && sxcIsWell(&work); number++) {
            char bytes[4096] = "";
            sxcFormat(bytes, sizeof bytes, "folder-%lu/object-%lu", number % 1000, number);
            SxcSource source = {"", -1, (uint8_t *)bytes, .size = sizeof bytes};
            if (sxcWriteObject(writer, "many", bytes, &source) &&
                (sxcIsCommitDue(writer) || number + 1 == end))
                sxcCommitObjects(writer);
        }
        sxcCloseWriter(writer);
        sxcEndWork(&work);
    }
    sxcStoreClose(store);
    fputs(result.message, stderr);
    return count != 4 || result.status != sxcOk;
}
