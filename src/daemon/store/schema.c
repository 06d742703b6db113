#include "daemon/store/schema.h"

const char *const MIGRATIONS[SCHEMA_VERSION] = {
    "PRAGMA application_id = 0x504C4352;"
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;"
    "CREATE TABLE jobs (name TEXT PRIMARY KEY, fingerprint INTEGER NOT NULL, since INTEGER,"
    "  seen INTEGER, last_run INTEGER, before_leap INTEGER, dropped INTEGER,"
    "  paused INTEGER NOT NULL, pending BLOB, absent_since INTEGER) WITHOUT ROWID;"
    /* `ordinal` counts a job's entries in the order in which they ended. */
    "CREATE TABLE runs (job TEXT NOT NULL, user TEXT, reason TEXT, trigger TEXT NOT NULL,"
    "  result TEXT, id INTEGER PRIMARY KEY, attempt INTEGER, events INTEGER, scheduled INTEGER,"
    "  scheduled_last INTEGER, started INTEGER, finished INTEGER, exit_code INTEGER,"
    "  signal INTEGER, duration_usec INTEGER, lateness_usec INTEGER, cpu_usec INTEGER,"
    "  peak_memory_bytes INTEGER, output_bytes INTEGER, ordinal INTEGER);"
    "CREATE INDEX runs_by_job ON runs (job, id) WHERE result IS NOT NULL;"
    "CREATE INDEX runs_by_age ON runs (job, ordinal) WHERE ordinal IS NOT NULL;"
    "CREATE INDEX runs_going ON runs (id) WHERE result IS NULL;"
    "CREATE INDEX runs_failed ON runs (id) WHERE result NOT IN ('ok', 'skipped');"
    "CREATE TABLE outputs (id INTEGER PRIMARY KEY, bytes BLOB NOT NULL);"
    "CREATE TABLE tallies (job TEXT PRIMARY KEY, entries INTEGER NOT NULL, ok INTEGER,"
    "  failed INTEGER, timeout INTEGER, killed INTEGER, skipped INTEGER, missed INTEGER,"
    "  lost INTEGER, last_success INTEGER, last_id INTEGER, last_started INTEGER,"
    "  last_duration INTEGER, last_lateness INTEGER, last_result TEXT) WITHOUT ROWID;"
    "CREATE TRIGGER run_gone AFTER DELETE ON runs BEGIN"
    "  DELETE FROM outputs WHERE id = old.id; END;"
    "CREATE TRIGGER last_run_gone AFTER DELETE ON runs"
    "  WHEN old.id > coalesce((SELECT max(id) FROM runs), 0) BEGIN"
    "  INSERT INTO facts VALUES ('last id', old.id)"
    "  ON CONFLICT (name) DO UPDATE SET value = max(value, old.id); END;"
    "CREATE TRIGGER job_gone AFTER DELETE ON jobs BEGIN"
    "  DELETE FROM runs WHERE job = old.name AND result IS NOT NULL;"
    "  DELETE FROM tallies WHERE job = old.name; END;",

    /* If a job's `health` is NULL, its RunStats are rebuilt from its history when it is loaded. */
    "ALTER TABLE jobs ADD health INTEGER;"
    "ALTER TABLE jobs ADD health_since INTEGER;"
    "ALTER TABLE jobs ADD paused_until INTEGER;"
    "ALTER TABLE jobs ADD first_loaded INTEGER;"
    "ALTER TABLE jobs ADD last_success INTEGER;"
    "ALTER TABLE jobs ADD missed INTEGER;"
    "ALTER TABLE jobs ADD rests_from INTEGER;"
    "ALTER TABLE jobs ADD failures INTEGER;"
    "ALTER TABLE jobs ADD failed_run INTEGER;"
    "ALTER TABLE jobs ADD skips INTEGER;"
    "ALTER TABLE jobs ADD results INTEGER;"
    "ALTER TABLE jobs ADD succeeded INTEGER;"
    "ALTER TABLE jobs ADD follows_from INTEGER;"
    "ALTER TABLE jobs ADD after_print INTEGER;"
    "ALTER TABLE jobs ADD awaits_boot INTEGER;"
    "ALTER TABLE jobs ADD settled_day INTEGER;"
    "ALTER TABLE jobs ADD settled_before INTEGER;"
    "ALTER TABLE jobs ADD settled INTEGER;"
    "ALTER TABLE jobs ADD planned INTEGER;"
    "ALTER TABLE jobs ADD failure TEXT;"
    "ALTER TABLE jobs ADD durations BLOB;"
    "ALTER TABLE runs ADD locks TEXT;"
    /* The outputs of users' own jobs, for as long as they count towards user-output-limit. */
    "CREATE TABLE owned_outputs (id INTEGER PRIMARY KEY, owner TEXT NOT NULL, size INTEGER);"
    "CREATE INDEX outputs_by_owner ON owned_outputs (owner, id);"
    "CREATE TABLE owners (name TEXT PRIMARY KEY, output_size INTEGER NOT NULL) WITHOUT ROWID;"
    "CREATE TRIGGER owned_output_new AFTER INSERT ON owned_outputs BEGIN"
    "  INSERT INTO owners VALUES (new.owner, new.size)"
    "  ON CONFLICT (name) DO UPDATE SET output_size = output_size + new.size; END;"
    "CREATE TRIGGER owned_output_gone AFTER DELETE ON owned_outputs BEGIN"
    "  UPDATE owners SET output_size = output_size - old.size WHERE name = old.owner; END;"
    "CREATE TRIGGER output_gone AFTER DELETE ON outputs BEGIN"
    "  DELETE FROM owned_outputs WHERE id = old.id; END;"
    /* Queued alerts (`letters`) and last alerts (`told`): see alert_rows.h. */
    "CREATE TABLE letters (id INTEGER PRIMARY KEY, job TEXT NOT NULL, channel TEXT NOT NULL,"
    "  address TEXT NOT NULL, user TEXT, reason TEXT NOT NULL, output TEXT, signal TEXT, run TEXT,"
    "  posted INTEGER, since INTEGER, changes INTEGER, health INTEGER, previous INTEGER,"
    "  as_job INTEGER, failures INTEGER, tried INTEGER, due INTEGER, not_before INTEGER,"
    "  error TEXT);"
    "CREATE TABLE told (job TEXT PRIMARY KEY, health INTEGER, at INTEGER NOT NULL) WITHOUT ROWID;",

    ("CREATE INDEX jobs_absent ON jobs (substr(name, 1, instr(name, '/') - 1), absent_since)"
     "  WHERE absent_since IS NOT NULL;"),

    "ALTER TABLE letters ADD owner INTEGER NOT NULL DEFAULT 0;",

    "ALTER TABLE jobs ADD trouble INTEGER;"
    "ALTER TABLE jobs ADD skipped_since INTEGER;"
    "ALTER TABLE jobs ADD is_dormant INTEGER;"
    "ALTER TABLE jobs ADD muted_since INTEGER;"
    "ALTER TABLE jobs ADD muted_until INTEGER;"
    "ALTER TABLE jobs ADD mutes_only_owners INTEGER;"
    "ALTER TABLE jobs ADD paused_by TEXT;"
    "ALTER TABLE jobs ADD pause_reason TEXT;"
    "ALTER TABLE jobs ADD muted_by TEXT;"
    "ALTER TABLE jobs ADD mute_reason TEXT;"
    "ALTER TABLE jobs ADD requesters BLOB;" /* for each of `pending`, a name and a NUL */
    /* Overdue, failing and stuck. */
    "UPDATE jobs SET trouble = health WHERE health IN (2, 3, 4);"
    /* Up to version 4, a crontab's line whose leading test said no had failed with exit code 1. */
    "UPDATE jobs SET skipped_since = coalesce(last_success, 0) WHERE first_loaded IS NOT NULL"
    "  AND (failure = 'failed with exit code 1' OR coalesce(failure, last_success) IS NULL);"
    "ALTER TABLE runs ADD command TEXT;"
    "ALTER TABLE runs ADD requested_by TEXT;"
    "CREATE TABLE last_alerts (job TEXT NOT NULL, to_owner INTEGER NOT NULL, health INTEGER,"
    "  at INTEGER NOT NULL, routes TEXT, PRIMARY KEY (job, to_owner)) WITHOUT ROWID;"
    "INSERT INTO last_alerts SELECT job, to_owner, health, at, NULL FROM told,"
    "  (SELECT 0 AS to_owner UNION SELECT 1);"
    "DROP TABLE told;",

    /* See change_rows.h. The jobs so far get an empty version, so that they do not seem new. */
    "CREATE TABLE versions (job TEXT PRIMARY KEY, owner INTEGER, user TEXT, operators TEXT,"
    "  definition BLOB) WITHOUT ROWID;"
    "INSERT INTO versions (job) SELECT name FROM jobs WHERE absent_since IS NULL AND fingerprint != 0;"
    "CREATE TABLE changes (id INTEGER PRIMARY KEY, job TEXT NOT NULL, time INTEGER NOT NULL,"
    "  kind INTEGER, while_down INTEGER, changed_by TEXT, source INTEGER, owner INTEGER NOT NULL,"
    "  user TEXT, operators TEXT, is_private INTEGER, size INTEGER NOT NULL, old_fields BLOB,"
    "  new_fields BLOB);"
    "CREATE INDEX changes_by_job ON changes (job);"
    "CREATE INDEX changes_by_owner ON changes (owner);"
    "CREATE TABLE change_totals (owner INTEGER PRIMARY KEY, size INTEGER NOT NULL);"
    "CREATE TRIGGER change_new AFTER INSERT ON changes BEGIN"
    "  INSERT INTO change_totals VALUES (new.owner, new.size)"
    "  ON CONFLICT (owner) DO UPDATE SET size = size + new.size; END;"
    "CREATE TRIGGER change_gone AFTER DELETE ON changes BEGIN"
    "  UPDATE change_totals SET size = size - old.size WHERE owner = old.owner; END;",

    ("ALTER TABLE jobs ADD line_run INTEGER;"
     "ALTER TABLE jobs ADD anacron_day INTEGER;"),

    /* See output_rows.h. */
    "ALTER TABLE outputs ADD start INTEGER NOT NULL DEFAULT 0;"
    "CREATE TABLE output_parts (id INTEGER, start INTEGER, bytes BLOB, UNIQUE (id, start));"
    "CREATE TABLE stale_parts (id INTEGER PRIMARY KEY);"
    "CREATE TRIGGER parts_of_run_gone AFTER DELETE ON runs BEGIN"
    "  INSERT OR IGNORE INTO stale_parts SELECT id FROM output_parts WHERE id = old.id LIMIT 1; END;"
    "INSERT INTO facts SELECT 'size before the limit', page_count * page_size"
    "  FROM pragma_page_count, pragma_page_size;",

    ("ALTER TABLE letters ADD last_success INTEGER DEFAULT 0;"
     "ALTER TABLE letters ADD is_refused INTEGER NOT NULL DEFAULT 0;"
     "ALTER TABLE letters ADD siblings TEXT;"),

    /* See fleet_rows.h. */
    "ALTER TABLE runs ADD host TEXT;"
    "ALTER TABLE runs ADD fleet_id INTEGER;"
    "CREATE INDEX runs_of_fleet ON runs (job, fleet_id) WHERE fleet_id IS NOT NULL;"
    "CREATE TABLE replicas (job TEXT PRIMARY KEY, bytes BLOB) WITHOUT ROWID;"
    "CREATE TRIGGER replica_gone AFTER DELETE ON jobs BEGIN"
    "  DELETE FROM replicas WHERE job = old.name; END;"
    "ALTER TABLE letters ADD fleet TEXT;"
    "ALTER TABLE letters ADD host TEXT;",
};
