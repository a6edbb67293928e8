/* The thread that writes a history. */
#pragma once

/* Runs until `is_ending`, and then writes what is left. The argument is the history. */
void *history_writer_run(void *argument);
