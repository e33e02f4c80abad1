// Writes 800 MiB to a new file in one of several ways, to show which of them more threads speed up.
//
//     parallel_writes write|mmap|direct THREADS FILE
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

// A piece is about as long as a frame of the default method, in whole pages.
enum { FILE_LEN = 800 << 20, PIECE_LEN = 640 << 10, PAGE_LEN = 4096, MAX_THREADS = 256 };

static int file;
static int is_mapped;
static atomic_long next_offset;

static void require(int holds, const char *call) {
    if (!holds) {
        perror(call);
        exit(1);
    }
}

static void *write_pieces(void *unused) {
    char *piece = aligned_alloc(PAGE_LEN, PIECE_LEN);
    require(piece != NULL, "aligned_alloc");
    memset(piece, 1, PIECE_LEN);
    for (long offset; (offset = atomic_fetch_add(&next_offset, PIECE_LEN)) < FILE_LEN;) {
        if (is_mapped) {
            char *pages = mmap(NULL, PIECE_LEN, PROT_READ | PROT_WRITE, MAP_SHARED, file, offset);
            require(pages != MAP_FAILED, "mmap");
            require(madvise(pages, PIECE_LEN, MADV_POPULATE_WRITE) == 0, "madvise");
            memcpy(pages, piece, PIECE_LEN);
            munmap(pages, PIECE_LEN);
        } else {
            require(pwrite(file, piece, PIECE_LEN, offset) == PIECE_LEN, "pwrite");
        }
    }
    free(piece);
    return unused;
}

int main(int count, char **arguments) {
    int threads = count == 4 ? atoi(arguments[2]) : 0;
    if (threads < 1 || threads > MAX_THREADS) {
        fputs("usage: parallel_writes write|mmap|direct THREADS FILE\n", stderr);
        return 2;
    }
    int is_direct = strcmp(arguments[1], "direct") == 0;
    is_mapped = strcmp(arguments[1], "mmap") == 0;
    file = open(arguments[3], O_CREAT | O_EXCL | O_RDWR | (is_direct ? O_DIRECT : 0), 0600);
    require(file >= 0, arguments[3]);
    // A mapping cannot lengthen a file, and direct writes that do so take turns.
    if (is_mapped) require(ftruncate(file, FILE_LEN) == 0, "ftruncate");
    if (is_direct) require(fallocate(file, 0, 0, FILE_LEN) == 0, "fallocate");
    pthread_t writers[MAX_THREADS];
    for (int nth = 0; nth < threads; nth++) {
        require(pthread_create(&writers[nth], NULL, write_pieces, NULL) == 0, "pthread_create");
    }
    for (int nth = 0; nth < threads; nth++) pthread_join(writers[nth], NULL);
    return 0;
}
