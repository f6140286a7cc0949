//! A fresh store: a data folder, and a database of its own when the suite runs on PostgreSQL.

use std::path::PathBuf;

use diesel::connection::SimpleConnection;
use diesel::prelude::*;
use diesel::sql_types::Text;
use tempfile::TempDir;

use super::{binary, run};

pub struct TestStore {
    folder: TempDir,
    database_url: Option<String>,
}

#[derive(QueryableByName)]
struct Row {
    #[diesel(sql_type = Text)]
    value: String,
}

impl TestStore {
    /// On the PostgreSQL server whose URL is in `LICENZO_TEST_POSTGRES`, or else on SQLite.
    pub fn new() -> Self {
        let mut store = Self::sqlite();
        store.database_url = postgres_server().map(|server| {
            let name = format!("licenzo_test_{}", uuid::Uuid::new_v4().simple());
            postgres::execute(&server, &format!("CREATE DATABASE {name}")).unwrap();
            let mut url = url::Url::parse(&server).unwrap();
            url.set_path(&name);
            url.into()
        });
        store
    }

    /// On SQLite, whatever the suite runs on.
    pub fn sqlite() -> Self {
        Self { folder: TempDir::new().unwrap(), database_url: None }
    }

    /// It does not exist until the first command has run.
    pub fn data_dir(&self) -> PathBuf {
        self.scratch("data")
    }

    /// A path beside the data folder, removed with it.
    pub fn scratch(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `None` on SQLite.
    pub fn database_url(&self) -> Option<&str> {
        self.database_url.as_deref()
    }

    /// What points a command at this store.
    pub fn args(&self) -> Vec<String> {
        let mut args = vec!["--data-dir".into(), self.data_dir().display().to_string()];
        args.extend(self.database_url.iter().map(|url| format!("--database-url={url}")));
        args
    }

    /// From `token create`. `scopes` has commas between them.
    pub fn token(&self, scopes: &str) -> String {
        let args = ["token", "create", "--name", "tests", "--scope", scopes];
        run(binary().args(args).args(self.args())).trim_end().to_owned()
    }

    /// The rows of a query whose one column is text and is named `value`.
    pub fn query(&self, sql: &str) -> Vec<String> {
        let rows: Vec<Row> = match &self.database_url {
            Some(url) => postgres::query(url, sql),
            None => diesel::sql_query(sql).load(&mut self.open_sqlite()).unwrap(),
        };
        rows.into_iter().map(|row| row.value).collect()
    }

    pub fn execute(&self, sql: &str) {
        match &self.database_url {
            Some(url) => postgres::execute(url, sql).unwrap(),
            None => self.open_sqlite().batch_execute(sql).unwrap(),
        }
    }

    pub fn open_sqlite(&self) -> SqliteConnection {
        let path = self.data_dir().join("licenzo.db");
        let mut conn = SqliteConnection::establish(path.to_str().unwrap()).unwrap();
        conn.batch_execute("PRAGMA busy_timeout = 30000").unwrap();
        conn
    }
}

impl Drop for TestStore {
    fn drop(&mut self) {
        if let Some((url, server)) = self.database_url.as_deref().zip(postgres_server()) {
            let url = url::Url::parse(url).unwrap();
            let sql = format!("DROP DATABASE {} WITH (FORCE)", &url.path()[1..]);
            // A panic here would hide the test's own.
            drop(postgres::execute(&server, &sql));
        }
    }
}

fn postgres_server() -> Option<String> {
    std::env::var("LICENZO_TEST_POSTGRES").ok().filter(|url| !url.is_empty())
}

#[cfg(feature = "postgres")]
mod postgres {
    use super::*;

    pub fn execute(url: &str, sql: &str) -> Result<(), Box<dyn std::error::Error>> {
        Ok(PgConnection::establish(url)?.batch_execute(sql)?)
    }

    pub(super) fn query(url: &str, sql: &str) -> Vec<Row> {
        diesel::sql_query(sql).load(&mut PgConnection::establish(url).unwrap()).unwrap()
    }
}

#[cfg(not(feature = "postgres"))]
mod postgres {
    const MISSING: &str = "LICENZO_TEST_POSTGRES needs `--features postgres`";

    pub fn execute(_: &str, _: &str) -> Result<(), String> {
        Err(MISSING.into())
    }

    pub(super) fn query(_: &str, _: &str) -> Vec<super::Row> {
        panic!("{MISSING}")
    }
}
