//! Real input, one change to a commit, judged by a checker that shares no code with packlog.

use std::{collections::HashMap, fs};

use tokio_stream::StreamExt;

use crate::{
    check_log,
    harness::{Data, Server, insert, insert_keyed, messages, packing, packlog, proto, run},
    shared,
};

fn read(name: &str) -> String {
    fs::read_to_string(shared("data/real").join(name)).unwrap()
}

/// The capacity and the shuffled sizes of a BPPLIB or cutting-stock file.
fn shuffled(name: &str) -> (u64, Vec<u64>) {
    let text = read(name);
    let mut rows = text
        .lines()
        .map(|line| line.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<u64>>());
    let capacity = rows.nth(1).unwrap()[0];
    let mut sizes: Vec<u64> = rows.flat_map(|row| vec![row[0]; *row.get(1).unwrap_or(&1) as usize]).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut sizes);
    (capacity, sizes)
}

#[tokio::test(flavor = "multi_thread")]
async fn figure_1_packs_squad_through_a_sigkill() {
    let data = Data::folder();
    let (capacity, sizes) = shuffled("squad_384.csp.txt");
    let requests: Vec<_> = sizes.iter().zip(0..).map(|(&size, at)| insert_keyed([(at, size)])).collect();
    let server = Server::start(&data.place, &format!("--capacity {capacity} --policy paper"));
    let answers =
        server.client().insert_stream(tokio_stream::iter(requests.clone())).await.unwrap().into_inner();
    let mut answers = answers.map_while(Result::ok);
    let mut answered: Vec<_> = (&mut answers).take(sizes.len() / 2).collect().await;
    drop(server);
    answered.extend(answers.collect::<Vec<_>>().await);
    assert!((sizes.len() / 2..sizes.len()).contains(&answered.len()));

    let server = Server::start(&data.place, "");
    let kept = packing(&mut server.client(), None).await.unwrap();
    assert!(answered.iter().enumerate().all(|(at, answer)| kept[at].key == answer.placements[0].key));
    let rest = tokio_stream::iter(requests[answered.len()..].to_vec());
    messages(server.client().insert_stream(rest).await).await.unwrap();
    assert!(
        packing(&mut server.client(), None)
            .await
            .unwrap()
            .iter()
            .map(|item| item.size)
            .eq(sizes.iter().copied())
    );
    server.run("audit");
    let figures = check_log(&server.run("log --json"));
    assert!(figures["inserts"] == 88_641 && figures["repacks"].as_u64() > Some(10), "{figures}");
}

#[test]
fn the_default_policy_never_widens_its_slack_on_real_sizes() {
    let azure = read("azure_llm_conv.csv");
    let azure = azure.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(1);
    let three = |_| {
        let first = rng.u64(380..=490);
        let second = rng.u64(250..=(1000 - first) / 2);
        [first, second, 1000 - first - second]
    };
    let mut triplets: Vec<u64> = (0..10_000).flat_map(three).collect();
    rng.shuffle(&mut triplets);
    let files = ["paper_rolls_5600.csp.txt", "squad_384.csp.txt", "wikipedia_512.csp.txt", "weibull5k_0.txt"];
    for (capacity, sizes) in
        files.map(shuffled).into_iter().chain([(16_384, azure.collect()), (1000, triplets)])
    {
        let data = Data::folder();
        let list = sizes.iter().take(1_000_000).map(|size| format!("{size}\n"));
        data.run(&format!("create --capacity {capacity}"));
        data.run(&format!(
            "insert --batch 1 --format list --file {}",
            data.file("sizes", list.collect::<String>())
        ));
        data.run("audit");
        let figures = check_log(&data.run("log --json"));
        assert!(figures["slack_max"] == 4 && figures["inserts"] == sizes.len().min(1_000_000), "{figures}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_promise_holds_through_a_real_trace_removals_and_churn() {
    let data = Data::folder();
    let server = Server::start(&data.place, "--capacity 1048576");
    let mut client = server.client();
    let mut present = HashMap::new();
    let remove = |item| proto::RemoveRequest { items: vec![item], ..Default::default() };
    for line in read("alibaba_2025_dlrm_memory.events.csv").lines().skip(1) {
        match line.split(',').collect::<Vec<_>>()[..] {
            ["insert", key, size] => {
                let answer = client.insert(insert([size.parse().unwrap()])).await.unwrap().into_inner();
                present.insert(key.to_owned(), (answer.placements[0].size, answer.placements[0].item));
            }
            ref fields => drop(client.remove(remove(present.remove(fields[1]).unwrap().1)).await.unwrap()),
        }
    }
    let figures = check_log(&server.run("log --json"));
    assert!(figures["slack_max"] == 4 && figures["moves"].as_u64() < Some(38_864), "{figures}");

    let mut present: Vec<_> = present.into_values().collect();
    let mut rng = fastrand::Rng::with_seed(1);
    present.sort_unstable();
    let mut large = present.split_off(present.len() / 2);
    for (_, item) in present {
        client.remove(remove(item)).await.unwrap();
    }
    for _ in 0..5000 {
        let size = rng.u64(100_000..700_000);
        let at = rng.usize(..large.len());
        client.remove(remove(large[at].1)).await.unwrap();
        large[at] = (size, client.insert(insert([size])).await.unwrap().get_ref().placements[0].item);
    }
    server.run("audit");
    assert_eq!(check_log(&server.run("log --json"))["inserts"], 23_871 + 5000);
}

#[test]
fn no_public_instance_gets_a_warning() {
    let folders =
        ["data/classic", "data/vector"].into_iter().flat_map(|set| fs::read_dir(shared(set)).unwrap());
    let folders =
        folders.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).chain([shared("data/real")]);
    let files = folders
        .flat_map(|folder| fs::read_dir(folder).unwrap().step_by(3))
        .map(|entry| entry.unwrap().path());
    let mut read = 0;
    for file in files.filter(|file| {
        file.extension().is_some_and(|ending| ending != "csv") && !file.ends_with("wikipedia_512.csp.txt")
    }) {
        run(packlog("pack --explain --strict").arg(file));
        read += 1;
    }
    assert!(read > 500, "{read}");
}

#[test]
fn the_checker_accepts_stores_with_several_resources_and_a_cap() {
    let mut rng = fastrand::Rng::with_seed(1);
    let rows: String = (0..3000).map(|_| format!("{},{}\n", 8 * rng.u8(1..7), 32 * rng.u16(..6))).collect();
    for cap in ["", "--max-items 3"] {
        let data = Data::folder();
        data.run(&format!("create --capacity cpu=64,memory=256 {cap}"));
        data.run(&format!("insert --batch 2 --file {}", data.file("pods", format!("cpu,memory\n{rows}"))));
        for command in ["resize --item 1=64,1 2=1,256", "drain 30", "remove --item 7 8", "repack"] {
            data.run(command);
        }
        let figures = check_log(&data.run("log --json"));
        assert!(figures["inserts"] == 3000 && figures["moves"].as_u64() > Some(0), "{figures}");
    }
}
