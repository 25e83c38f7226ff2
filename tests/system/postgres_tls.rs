//! Connection strings, certificates and variables, each tried with packlog and with psql.

use std::{fs, path::Path, process::Command};

use crate::harness::{
    BINARY,
    cluster::{Cluster, program},
    command, run,
};

/// `own` and `old` follow the two recipes of PostgreSQL's manual. `unnamed` has its host only as its common name.
const CERTIFICATES: &str = r#"
    key='-nodes -text -newkey rsa:2048'
    printf '[ca]\nbasicConstraints = critical,CA:true\n[web]\nsubjectAltName = IP:127.0.0.1,DNS:other.test\n' > extensions
    printf '[named]\nsubjectAltName = DNS:localhost\n[leaf]\nbasicConstraints = CA:false\n' >> extensions
    with='-extfile extensions -extensions'
    request() { openssl req -new $key -out $1.csr -keyout $1.key -subj /CN=$2; chmod 600 $1.key; }
    sign() { request $1 $2; openssl x509 -req -in $1.csr -text -days ${DAYS:-9} -CA $3.crt -CAkey $3.key -CAcreateserial -out $1.crt $4; }
    authority() { request $1 $2; openssl x509 -req -in $1.csr -text -days ${DAYS:-9} $with ca -signkey $1.key -out $1.crt; }
    openssl req -new -x509 -days 9 $key -out own.crt -keyout own.key -subj /CN=localhost
    authority root root.test
    authority wrong root.test
    (DAYS=-1 authority lapsed lapsed.test)
    sign old localhost root
    sign unnamed localhost root "$with leaf"
    sign signed localhost root "$with named"
    sign middle middle.test root "$with ca"
    sign chained localhost middle "$with named" && cat middle.crt >> chained.crt
    sign web localhost root "$with web"
    (DAYS=-1 sign expired localhost root "$with named")
    sign orphan localhost lapsed "$with named"
    sign client test root "$with leaf"
    sign forged localhost client "$with named" && cat client.crt >> forged.crt
    sign pss localhost root '-sha384 -sigopt rsa_padding_mode:pss'
    key='-nodes -newkey ec -pkeyopt ec_paramgen_curve:P-521' && sign p521 localhost root
    mkdir -p pass open && printf '# x\nlocalhost:1:*:*:wrong\nlocalhost:*:postgres:test:se\\:cret\n' | tee open/.pgpass > pass/.pgpass
    chmod 600 pass/.pgpass && chmod 644 open/.pgpass
    cp root.crt 'the root.crt'
    cp client.key open.key && chmod 644 open.key
    for home in root wrong; do mkdir -p $home/.postgresql && cp $home.crt $home/.postgresql/root.crt; done
    mkdir -p client/.postgresql && cp -p client.crt client/.postgresql/postgresql.crt && cp -p client.key client/.postgresql/postgresql.key
"#;

/// A line without a bar sets the server up: its certificate or `none`, its rule in pg_hba.conf, and
/// its newest TLS. Each other line has the host with its options, the variables, and whether a login
/// succeeds: `yes`, `no`, or the name of the only program with which it does.
const CASES: &str = "
    none host trust 1.3
    localhost                                                 |                                  | yes
    localhost?sslmode=allow                                   |                                  | yes
    localhost?sslmode=disable&sslrootcert=root.crt            |                                  | yes
    localhost?sslmode=prefer&sslrootcert=root.crt             |                                  | yes
    localhost?sslrootcert=root.crt                            |                                  | psql
    localhost?sslmode=require                                 |                                  | no
    localhost                                                 | PGSSLMODE=verify-full HOME=root  | no
    localhost                                                 | PGSSLMODE=require                | no
    localhost                                                 | PGREQUIRESSL=1                   | no
    localhost?sslmode=disable                                 | PGSSLMODE=require                | yes
    localhost                                                 | PGCHANNELBINDING=require         | no
    localhost                                                 | PGGSSENCMODE=require             | no
    localhost?sslmode=sure                                    |                                  | no
    localhost?ssl=true                                        |                                  | no
    localhost?requiressl=1                                    |                                  | no
    localhost?requiressl=0&krbsrvname=x&keepalives_count=3    |                                  | yes
    localhost?keepalives_count=some                           |                                  | no
    localhost?sslnegotiation=direct                           |                                  | no
    localhost?replication=database                            |                                  | psql
    localhost                                                 | PGOPTIONS=-cwork_mem=8MB         | yes
    localhost                                                 | PGOPTIONS=-cunknown=1            | no
    SOCKET?sslmode=require                                    |                                  | yes
    own hostssl trust 1.3
    localhost?sslmode=disable                                 |                                  | no
    localhost?sslmode=allow                                   |                                  | yes
    localhost?sslmode=require                                 |                                  | yes
    localhost?sslmode=require                                 | HOME=wrong                       | no
    localhost?sslmode=verify-full&sslrootcert=own.crt         |                                  | psql
    127.0.0.1?sslmode=verify-full&sslrootcert=own.crt         |                                  | no
    127.0.0.1?sslmode=verify-ca&sslrootcert=own.crt           |                                  | psql
    localhost?sslmode=verify-ca&sslrootcert=root.crt          |                                  | no
    localhost?sslmode=verify-ca                               |                                  | no
    localhost?sslmode=verify-full                             |                                  | no
    localhost?sslmode=require&sslrootcert=absent.crt          |                                  | psql
    signed hostssl trust 1.3
    localhost?sslmode=require                                 |                                  | yes
    localhost?sslmode=verify-full                             | HOME=root                        | yes
    localhost?sslmode=verify-full                             | HOME=wrong                       | no
    localhost?sslmode=verify-full&sslrootcert=the%20root.crt  | HOME=wrong                       | yes
    localhost                                                 | PGSSLMODE=verify-full PGSSLROOTCERT=root.crt | yes
    localhost?sslmode=verify-full&sslcrl=absent.crl           | HOME=root                        | psql
    127.0.0.1?sslmode=verify-ca                               | HOME=root                        | yes
    127.0.0.1?sslmode=verify-full                             | HOME=root                        | no
    localhost?sslmode=verify-full&sslrootcert=signed.crt      |                                  | no
    old hostssl trust 1.3
    localhost                                                 |                                  | yes
    localhost?sslmode=verify-full                             | HOME=wrong                       | no
    old hostssl trust 1.2
    localhost?sslmode=require                                 |                                  | yes
    unnamed hostssl trust 1.3
    localhost?sslmode=verify-ca                               | HOME=root                        | yes
    localhost?sslmode=verify-full                             | HOME=root                        | psql
    orphan hostssl trust 1.3
    localhost?sslmode=verify-full&sslrootcert=lapsed.crt      |                                  | no
    chained hostssl trust 1.2
    localhost?sslmode=verify-full&sslrootcert=middle.crt      |                                  | packlog
    localhost?sslmode=verify-full                             | HOME=root                        | yes
    localhost?sslmode=verify-full                             | HOME=wrong                       | no
    localhost?sslmode=require&ssl_min_protocol_version=TLSv1.3 |                                 | no
    web hostssl trust 1.3
    127.0.0.1?sslmode=verify-full                             | HOME=root                        | yes
    localhost?sslmode=verify-full                             | HOME=root                        | no
    other.test?sslmode=verify-full&hostaddr=127.0.0.1         | HOME=root                        | yes
    expired hostssl trust 1.3
    localhost?sslmode=require                                 |                                  | yes
    localhost?sslmode=verify-ca                               | HOME=root                        | no
    forged hostssl trust 1.3
    localhost?sslmode=verify-ca                               | HOME=root                        | no
    p521 host trust 1.3
    localhost                                                 |                                  | psql
    localhost?sslmode=disable                                 |                                  | yes
    signed host trust 1.3
    localhost?ssl=true                                        |                                  | yes
    localhost                                                 | HOME=wrong                       | psql
    signed hostssl scram-sha-256 1.3
    localhost?channel_binding=require                         | PGPASSWORD=se:cret               | yes
    localhost                                                 |                                  | no
    localhost                                                 | HOME=pass                        | yes
    localhost                                                 | HOME=pass PGPASSWORD=wrong       | no
    127.0.0.1                                                 | HOME=pass                        | no
    localhost                                                 | HOME=open                        | no
    localhost?passfile=pass/.pgpass                           |                                  | yes
    pss hostssl scram-sha-256 1.3
    localhost?channel_binding=require                         | PGPASSWORD=se:cret               | yes
    signed hostnossl trust 1.3
    localhost                                                 |                                  | yes
    localhost?sslmode=require                                 |                                  | no
    signed hostssl cert 1.3
    localhost?sslmode=require                                 |                                  | no
    localhost?sslcert=client.crt&sslkey=client.key            |                                  | yes
    localhost?sslcert=client.crt&sslkey=open.key              |                                  | no
    localhost                                                 | HOME=client                      | yes
";

fn set_up(cluster: &Cluster, files: &Path, line: &str) {
    let [name, kind, method, version] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
    let mut settings = format!("ssl = {}\nssl_max_protocol_version = 'TLSv{version}'\n", name != "none");
    if name != "none" {
        for (to, from) in [
            ("server.crt", format!("{name}.crt")),
            ("server.key", format!("{name}.key")),
            ("root.crt", "root.crt".into()),
        ] {
            cluster.install(to, &fs::read_to_string(files.join(from)).unwrap());
        }
        settings += "ssl_ca_file = 'root.crt'\n";
    }
    cluster.install("postgresql.auto.conf", &settings);
    cluster.install("pg_hba.conf", &format!("local all all trust\n{kind} all all 127.0.0.1/32 {method}\n"));
    cluster.restart();
}

#[test]
fn packlog_logs_in_where_psql_does_and_nowhere_else() {
    let cluster = Cluster::new();
    let files = tempfile::tempdir().unwrap();
    run(Command::new("sh").args(["-ec", CERTIFICATES]).current_dir(&files));
    cluster.sql("ALTER ROLE test PASSWORD 'se:cret'");
    let socket = cluster.sockets().display().to_string().replace('/', "%2F");
    let mut server = "";
    let mut wrong = Vec::new();
    for line in CASES.trim().lines().map(str::trim) {
        let [place, variables, expected] = line.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
            server = line;
            set_up(&cluster, files.path(), server);
            continue;
        };
        let (host, options) = place.split_at(place.find('?').unwrap_or(place.len()));
        let url =
            format!("postgres://test@{}:{}/postgres{options}", host.replace("SOCKET", &socket), cluster.port);
        let log_in = |program: &Path, arguments: &[&str]| {
            let mut client = command(program.to_str().unwrap());
            client
                .env_clear()
                .env("HOME", "absent")
                .envs(variables.split(' ').filter_map(|pair| pair.split_once('=')));
            client.args(arguments).arg(&url).current_dir(&files).output().unwrap()
        };
        let psql = log_in(&program("psql"), &["-Xwc", "SELECT"]);
        let packlog = log_in(BINARY.as_ref(), &["stores", "--data"]);
        let psql_logs_in = ["yes", "psql"].contains(&expected);
        let packlog_code = if ["yes", "packlog"].contains(&expected) { 0 } else { 1 };
        if psql.status.success() != psql_logs_in || packlog.status.code() != Some(packlog_code) {
            wrong.push(format!("{server}: {line}\n{psql:?}\n{packlog:?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn a_refused_certificate_gets_a_command_that_makes_one_that_is_taken() {
    let cluster = Cluster::new();
    let files = tempfile::tempdir().unwrap();
    let shell = |script: &str| run(Command::new("sh").args(["-ec", script]).current_dir(&files));
    shell(CERTIFICATES);
    let log_in = |host: &str, root: &str| {
        let url = format!(
            "postgres://test@{host}:{}/postgres?sslmode=verify-full&sslrootcert={root}",
            cluster.port
        );
        let mut packlog = command(BINARY);
        packlog.env_clear().env("HOME", "absent").args(["stores", "--data", &url]);
        packlog.current_dir(&files).output().unwrap()
    };
    for (certificate, host, root, cause) in [
        ("own", "localhost", "own.crt", "it is an authority's"),
        ("unnamed", "127.0.0.1", "root.crt", "not valid for name"),
        ("signed", "localhost", "wrong.crt", "check sslrootcert"),
        ("p521", "localhost", "root.crt", "not P-521"),
    ] {
        set_up(&cluster, files.path(), &format!("{certificate} hostssl trust 1.3"));
        let error = String::from_utf8(log_in(host, root).stderr).unwrap();
        assert!(error.contains(cause), "{error}");

        let (_, remedy) = error.split_once("run `").expect(&error);
        let (advised_command, _) = remedy.split_once('`').unwrap();
        shell(advised_command);
        set_up(&cluster, files.path(), "server hostssl trust 1.3");
        let second_try = log_in(host, "server.crt");
        assert!(second_try.status.success(), "{second_try:?}");
    }
}
