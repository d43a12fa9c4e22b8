-- A store of format 1, with synthetic ratings. Frozen: every later release must open it as it is.
PRAGMA application_id = 1735226230;
PRAGMA user_version = 1;
CREATE TABLE survey (id TEXT NOT NULL, title TEXT NOT NULL, question TEXT NOT NULL);
CREATE TABLE methods (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE images (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, width INTEGER NOT NULL, height INTEGER NOT NULL, png BLOB NOT NULL);
CREATE TABLE results (image INTEGER NOT NULL REFERENCES images, method INTEGER NOT NULL REFERENCES methods, rmse REAL, png BLOB NOT NULL, PRIMARY KEY (image, method));
CREATE TABLE raters (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, code TEXT NOT NULL UNIQUE, seed TEXT NOT NULL);
CREATE TABLE ratings (rater INTEGER NOT NULL REFERENCES raters, image INTEGER NOT NULL, method INTEGER NOT NULL, score INTEGER NOT NULL CHECK (score IN (1, 2, 3, 4, 5)), time TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP, PRIMARY KEY (rater, image, method), FOREIGN KEY (image, method) REFERENCES results) WITHOUT ROWID;
INSERT INTO survey VALUES ('0123456789abcdef', 'Synthetic ratings', 'How good?');
INSERT INTO methods VALUES (1, 'x'), (2, 'y'), (3, 'z');
-- The server passes pictures on unread, so labels stand in for them.
INSERT INTO images VALUES (1, 'a', 1, 1, CAST('a' AS BLOB)), (2, 'b', 1, 1, CAST('b' AS BLOB));
INSERT INTO results SELECT images.id, methods.id, CASE images.id WHEN 1 THEN 1.5 * methods.id END, CAST(images.name || methods.name AS BLOB) FROM images, methods;
INSERT INTO raters VALUES (1, 'synthetic', 'ABCDEFGHJKLMNPQR', '00112233445566778899aabbccddeeff');
INSERT INTO ratings VALUES (1, 1, 1, 5, '2026-01-01 12:00:00'), (1, 1, 2, 3, '2026-01-01 12:00:01'), (1, 1, 3, 1, '2026-01-01 12:00:02'), (1, 2, 2, 4, '2026-01-01 12:00:03');
