CFLAGS = -std=c99 -O2 -Wall -Wextra -pedantic

gnc: gnc.c filter.c filter.h json.c json.h
	$(CC) $(CFLAGS) -o $@ gnc.c filter.c json.c -lm
