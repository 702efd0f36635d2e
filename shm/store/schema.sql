-- Version 4; migrations.py has the steps from earlier ones. Times are nanoseconds of UTC, and
-- strain is in microstrain. Each table is read and written by the module named above it.

-- facts.py, checkpoints.py
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE snapshots (name TEXT PRIMARY KEY, data BLOB NOT NULL);

-- intervals.py: when samples arrived, and when a train would have been seen.
CREATE TABLE received (start_ns INTEGER PRIMARY KEY, end_ns INTEGER NOT NULL);
CREATE TABLE observed (start_ns INTEGER PRIMARY KEY, end_ns INTEGER NOT NULL);

-- The same as `received`, for each logger. The fact `loggers` lists their sensors.
CREATE TABLE heard (
    logger INTEGER NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    PRIMARY KEY (logger, start_ns)
) WITHOUT ROWID;

-- short_gaps.py: gaps too narrow for `heard` to show, between the rows at these two times.
CREATE TABLE slits (
    id INTEGER PRIMARY KEY,
    logger INTEGER NOT NULL,
    before_ns INTEGER NOT NULL,
    after_ns INTEGER NOT NULL
);
CREATE INDEX slits_by_time ON slits (logger, before_ns);

-- replay_journal.py: each span beside a gap, its segmenter snapshot, and its frames.
CREATE TABLE chapters (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    from_ns INTEGER NOT NULL,
    until_ns INTEGER NOT NULL,
    ending TEXT NOT NULL,
    gap_ns INTEGER,
    size INTEGER NOT NULL,
    verdicts TEXT NOT NULL
);
CREATE INDEX chapters_by_end ON chapters (until_ns, from_ns);
CREATE TABLE chapter_states (
    chapter INTEGER PRIMARY KEY REFERENCES chapters ON DELETE CASCADE,
    data BLOB
);
CREATE TABLE journal (
    id INTEGER PRIMARY KEY,
    chapter INTEGER NOT NULL REFERENCES chapters ON DELETE CASCADE,
    arrival INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX journal_by_chapter ON journal (chapter);
CREATE INDEX late_frames ON journal (chapter) WHERE arrival;

-- frames.py: frames that wait for another logger's, and those that may not be duplicates.
CREATE TABLE waiting (data BLOB NOT NULL);
CREATE TABLE doubtful (logger INTEGER NOT NULL, data BLOB NOT NULL);

-- fingerprints.py: sampled rows, which tell a duplicate from other values at the same times.
CREATE TABLE probes (
    id INTEGER PRIMARY KEY,
    time_ns INTEGER NOT NULL,
    lasting INTEGER NOT NULL,
    json TEXT NOT NULL,
    source INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX probes_by_time ON probes (time_ns);
CREATE INDEX passing_probes ON probes (id) WHERE NOT lasting;

-- passages.py
CREATE TABLE passages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    track INTEGER NOT NULL,
    load_class INTEGER,
    incomplete INTEGER NOT NULL,
    overlap INTEGER NOT NULL,
    thinned INTEGER NOT NULL,
    unfamiliar INTEGER NOT NULL,
    model TEXT,
    residue TEXT,
    suspicion TEXT NOT NULL,
    -- False for what may have been a train, which every sensor missed.
    confirmed INTEGER NOT NULL,
    -- Closed only because the data stopped; replaced if the data goes on.
    tentative INTEGER NOT NULL
);
CREATE INDEX passages_by_start ON passages (start_ns);
CREATE INDEX passages_by_end ON passages (end_ns);
CREATE INDEX tentative_passages ON passages (id) WHERE tentative;

-- Before any stress factor, gate or slope. A null source is a passage that the sensor missed.
CREATE TABLE results (
    passage INTEGER NOT NULL REFERENCES passages ON DELETE CASCADE,
    sensor TEXT NOT NULL,
    health TEXT NOT NULL,
    source TEXT,
    load_error REAL NOT NULL,
    trusted INTEGER NOT NULL,
    sum_ue3 REAL,
    max_range_ue REAL,
    spectrum BLOB,
    UNIQUE (passage, sensor)
);

-- findings.py: what was wrong with a sensor's signal in a passage, if anything was.
CREATE TABLE findings (
    passage INTEGER NOT NULL REFERENCES passages ON DELETE CASCADE,
    sensor TEXT NOT NULL,
    json TEXT NOT NULL,
    PRIMARY KEY (passage, sensor)
) WITHOUT ROWID;

-- responses.py: what each gauge itself read in a passage, for watching it against the others.
CREATE TABLE responses (
    passage INTEGER PRIMARY KEY REFERENCES passages ON DELETE CASCADE,
    gauges TEXT NOT NULL,
    data BLOB NOT NULL
);
-- These two are worked out from the passages, by the config that the fact `response_basis` names.
CREATE TABLE response_days (
    end_ns INTEGER PRIMARY KEY,
    levels BLOB NOT NULL,
    trains INTEGER NOT NULL,
    patterns TEXT
);
CREATE TABLE response_factors (
    sensor TEXT NOT NULL,
    from_ns INTEGER NOT NULL,
    factor REAL NOT NULL,
    unexplained INTEGER NOT NULL,
    PRIMARY KEY (sensor, from_ns)
) WITHOUT ROWID;

-- corrections.py: the gains and exclusions that a passage was estimated with, if there were any.
CREATE TABLE corrections (
    passage INTEGER PRIMARY KEY REFERENCES passages ON DELETE CASCADE,
    json TEXT NOT NULL
);

-- waveforms.py: the kept strain. Its times are apart, so that finding the oldest reads no strain.
CREATE TABLE raw (
    passage INTEGER PRIMARY KEY REFERENCES passages ON DELETE CASCADE,
    data BLOB NOT NULL
);
CREATE TABLE raw_times (
    passage INTEGER PRIMARY KEY REFERENCES raw ON DELETE CASCADE,
    end_ns INTEGER NOT NULL
);
CREATE INDEX raw_by_end ON raw_times (end_ns);

-- histories.py: each sensor's running totals after each passage, in blocks that are keyed by their
-- last passage. They are worked out from the tables above, and again whenever those change.
CREATE TABLE histories (
    sensor TEXT NOT NULL,
    end_ns INTEGER NOT NULL,
    passage INTEGER NOT NULL,
    -- The sensor's observed time at the block's last counted passage; -1 if it has none.
    counted_s REAL NOT NULL,
    data BLOB NOT NULL,
    UNIQUE (sensor, end_ns, passage)
);

-- assessments.py: each sensor's figures as of the last passage.
CREATE TABLE last_figures (
    sensor TEXT PRIMARY KEY,
    beta REAL,
    beta_miner REAL,
    years_to_target REAL,
    damage REAL,
    provisional INTEGER,
    trusted INTEGER,
    beta_drop REAL
) WITHOUT ROWID;

-- influx_outbox.py: what InfluxDB still has to be told about the passage that starts at a time.
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    action TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    UNIQUE (action, time_ns) ON CONFLICT REPLACE
);

-- Times whose points are to be deleted, before anything in `outbox` is sent.
CREATE TABLE purges (
    id INTEGER PRIMARY KEY,
    from_ns INTEGER NOT NULL,
    until_ns INTEGER NOT NULL
);

-- alerts.py. Times are the data's own, but the wall clock's for what the service says of itself.
CREATE TABLE alerts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    rule TEXT NOT NULL,
    sensor TEXT,
    since_ns INTEGER NOT NULL,
    message TEXT NOT NULL,
    figures TEXT NOT NULL,
    seen_ns INTEGER NOT NULL,
    calm_passages INTEGER NOT NULL,
    resolved_ns INTEGER,
    resolution TEXT,
    -- 0: nobody has been told; 1: told that it fired; 2: nothing is left to tell.
    told INTEGER NOT NULL
);
CREATE INDEX open_alerts ON alerts (id) WHERE resolved_ns IS NULL;
CREATE INDEX alerts_to_tell ON alerts (id) WHERE told < 2;
CREATE INDEX alerts_by_subject ON alerts (rule, sensor, since_ns);
CREATE TABLE acknowledgements (
    alert INTEGER PRIMARY KEY REFERENCES alerts,
    time_ns INTEGER NOT NULL,
    note TEXT NOT NULL,
    figures_then TEXT NOT NULL
);

-- change_log.py. Times are the wall clock's.
CREATE TABLE log (
    id INTEGER PRIMARY KEY,
    time_ns INTEGER NOT NULL,
    kind TEXT NOT NULL,
    what TEXT NOT NULL,
    -- A JSON list of [key, old, new].
    keys TEXT NOT NULL,
    note TEXT,
    advice TEXT NOT NULL,
    beta_before REAL,
    beta_after REAL
);

-- notification_outbox.py: what each channel still has to be sent.
CREATE TABLE notices (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel TEXT NOT NULL,
    json TEXT NOT NULL
);

-- imported_files.py: what an unfinished `shm analyze` has counted, by a digest of name and age.
CREATE TABLE imported (file TEXT PRIMARY KEY, warnings TEXT NOT NULL) WITHOUT ROWID;

-- imports.py. A passage of no import has no sources.
CREATE TABLE imports (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    paths TEXT NOT NULL,
    reading TEXT NOT NULL,
    finished INTEGER NOT NULL
);
CREATE TABLE passage_sources (
    passage INTEGER NOT NULL REFERENCES passages ON DELETE CASCADE,
    source INTEGER NOT NULL,
    PRIMARY KEY (passage, source)
) WITHOUT ROWID;

-- contributions.py: each source's share of the times and the counts. A source is an import, or 0.
CREATE TABLE contributions (
    source INTEGER NOT NULL,
    kind TEXT NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    step_ns INTEGER NOT NULL,
    count INTEGER NOT NULL,
    other INTEGER
);
CREATE INDEX contributions_by_end ON contributions (kind, end_ns);
CREATE INDEX contributions_by_length ON contributions (kind, end_ns - start_ns);

-- dead_letters.py
CREATE TABLE rejected (id INTEGER PRIMARY KEY, reason TEXT NOT NULL, payload BLOB NOT NULL);
