/* The peer of `phz rle encode`: one byte at a time, with buffered input and output.
 * Usage: plain_rle nyuenc|pzip FILE */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CHUNK = 64 << 10 };
static uint8_t in[CHUNK], out[5 * CHUNK + 5];

static inline uint8_t *put(uint8_t *at, int is_pzip, uint8_t value, uint32_t count) {
    if (is_pzip) {
        memcpy(at, &count, 4);
        at[4] = value;
        return at + 5;
    }
    at[0] = value;
    at[1] = (uint8_t)count;
    return at + 2;
}

static void flush(const uint8_t *end) {
    if (end > out && write(1, out, end - out) != end - out) exit(1);
}

static inline int encode(int file, int is_pzip) {
    const uint32_t longest = is_pzip ? INT32_MAX : UINT8_MAX;
    uint32_t count = 0;
    uint8_t value = 0;
    ssize_t len;
    while ((len = read(file, in, CHUNK)) > 0) {
        uint8_t *end = out;
        if (count == 0) value = in[0];
        for (ssize_t i = 0; i < len; i++) {
            if (in[i] != value || count == longest) {
                end = put(end, is_pzip, value, count);
                value = in[i];
                count = 0;
            }
            count++;
        }
        flush(end);
    }
    if (count > 0) flush(put(out, is_pzip, value, count));
    return len < 0;
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int file = open(argv[2], O_RDONLY);
    /* Two calls, so that each format gets a loop of its own. */
    return strcmp(argv[1], "pzip") == 0 ? encode(file, 1) : encode(file, 0);
}
