#include "store/db/list.h"

void sxcFreeList(void *list)
{
    SxcAnyList any;
    memcpy(&any, list, sizeof any);
    free(any.items);
    memset(list, 0, sizeof any);
}
