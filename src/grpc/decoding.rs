//! What decoding a request would make, counted from its bytes before anything is made.
//!
//! An empty item is two bytes on the wire and 144 in memory, so the length of a request says little. The count follows
//! the .proto's descriptors, and so covers every call and every field that is added later.

use std::{collections::HashMap, sync::LazyLock};

use prost::{
    Message,
    encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field},
};
use prost_types::{
    FieldDescriptorProto, FileDescriptorSet,
    field_descriptor_proto::{Label, Type},
};
use tonic::Status;

use super::DESCRIPTORS;
use crate::store::memory;

/// A list or a text, without what it holds.
const HANDLE_BYTES: usize = 24;
/// The allocator gives no less.
const BLOCK_BYTES_MIN: usize = 32;
/// A number, or an optional one.
const NUMBER_BYTES: usize = 8;

/// Any request may decode to this much, which is a million bare items.
const ALLOWED_BYTES_MIN: usize = 160 << 20;
/// A long one may take this many times its length. Reports and lists of hosts take 5 to 15 times.
const ALLOWED_EXPANSION: usize = 16;
const ALLOWED_BYTES_MAX: usize = 512 << 20;
/// A list doubles as it grows, and is then converted, all within the half of the memory that no store takes.
const PARTS_OF_MEMORY: u64 = 6;

/// The messages of the .proto by their full names, and the name of each call's request.
struct Schema {
    messages: HashMap<String, Vec<FieldDescriptorProto>>,
    calls: Vec<(String, String)>,
}

/// How one message of the .proto lies in memory.
pub(super) struct Shape {
    inline_bytes: usize,
    /// By their numbers.
    fields: Vec<Field>,
}

#[derive(Default)]
struct Field {
    is_repeated: bool,
    content: Content,
}

#[derive(Default)]
enum Content {
    /// Also a field that the .proto lacks, which is passed over.
    #[default]
    Number,
    Text,
    Message(Shape),
}

/// Each call of the service, with the shape of its request.
pub(super) static CALLS: LazyLock<Vec<(String, Shape)>> =
    LazyLock::new(|| SCHEMA.calls.iter().map(|(call, request)| (call.clone(), Shape::of(request))).collect());
pub(super) static LARGE_REQUEST: LazyLock<Shape> = LazyLock::new(|| Shape::of(".packlog.v1.LargeRequest"));

static SCHEMA: LazyLock<Schema> = LazyLock::new(|| {
    let files =
        FileDescriptorSet::decode(DESCRIPTORS).expect("the descriptors were compiled with this crate").file;
    let mut schema = Schema { messages: HashMap::new(), calls: Vec::new() };
    for file in files {
        for message in &file.message_type {
            schema.messages.insert(format!(".{}.{}", file.package(), message.name()), message.field.clone());
        }
        for method in file.service.iter().flat_map(|service| &service.method) {
            schema.calls.push((method.name().into(), method.input_type().into()));
        }
    }
    schema
});

/// The most that any one request may decode to on this machine.
pub(super) fn allowed_bytes_max() -> usize {
    (memory::available_bytes() / PARTS_OF_MEMORY).min(ALLOWED_BYTES_MAX as u64) as usize
}

/// Each field of a message by its number, with its bytes if it has a length. It ends where they are malformed, as
/// decoding does.
fn fields(mut bytes: &[u8]) -> impl Iterator<Item = (u32, Option<&[u8]>)> {
    std::iter::from_fn(move || {
        let (number, wire_type) = if bytes.is_empty() { None } else { decode_key(&mut bytes).ok() }?;
        if wire_type != WireType::LengthDelimited {
            skip_field(wire_type, number, &mut bytes, DecodeContext::default()).ok()?;
            return Some((number, None));
        }
        let length = decode_varint(&mut bytes).ok()?.try_into().ok()?;
        Some((number, Some(bytes.split_off(..length)?)))
    })
}

impl Shape {
    /// No message of the .proto holds itself.
    fn of(name: &str) -> Self {
        let mut shape = Self { inline_bytes: 0, fields: Vec::new() };
        // Of the fields of a `oneof` only one is there, beside its tag.
        let mut choices = HashMap::<i32, usize>::new();
        for described in &SCHEMA.messages[name] {
            let content = match described.r#type() {
                Type::Message => Content::Message(Self::of(described.type_name())),
                Type::String | Type::Bytes => Content::Text,
                _ => Content::Number,
            };
            let field = Field { is_repeated: described.label() == Label::Repeated, content };
            let bytes = if field.is_repeated { HANDLE_BYTES } else { field.content.inline_bytes() };
            match described.oneof_index {
                Some(choice) => {
                    let largest = choices.entry(choice).or_default();
                    *largest = (NUMBER_BYTES + bytes).max(*largest);
                }
                None if described.r#type() == Type::Bool => shape.inline_bytes += 1,
                // It may be absent, which may take a tag.
                None if described.r#type() == Type::Message && !field.is_repeated => {
                    shape.inline_bytes += NUMBER_BYTES + bytes
                }
                None => shape.inline_bytes += bytes,
            }
            let number = described.number() as usize;
            shape.fields.resize_with(shape.fields.len().max(number + 1), Field::default);
            shape.fields[number] = field;
        }
        shape.inline_bytes =
            (shape.inline_bytes + choices.values().sum::<usize>()).next_multiple_of(NUMBER_BYTES);
        shape
    }

    /// The memory that decoding `message` takes. It is refused if that is more than its length can account for.
    pub fn decoded_bytes(&self, message: &[u8]) -> Result<usize, Status> {
        let allowed = (message.len() * ALLOWED_EXPANSION).max(ALLOWED_BYTES_MIN).min(allowed_bytes_max());
        let mut left = allowed;
        self.count(message, &mut left).map(|()| allowed - left).ok_or_else(|| {
            Status::invalid_argument(format!(
                "the request has so many entries that it would take more than {} MiB in memory; leave out empty ones, or send fewer at a time",
                allowed >> 20
            ))
        })
    }

    /// Takes what `message` needs off `left`. None once that runs out.
    fn count(&self, message: &[u8], left: &mut usize) -> Option<()> {
        for (number, bytes) in fields(message) {
            let Some(field) = self.fields.get(number as usize) else { continue };
            let own_bytes = if field.is_repeated { field.content.inline_bytes() } else { 0 };
            let held_bytes = match (&field.content, bytes) {
                (Content::Message(shape), Some(bytes)) => shape.count(bytes, left).map(|()| 0)?,
                (Content::Text, Some(text @ [_, ..])) => text.len().max(BLOCK_BYTES_MIN),
                // In a packed list, the last byte of each number is below 128.
                (Content::Number, Some(list)) if field.is_repeated => {
                    (list.iter().filter(|&&byte| byte < 128).count() * NUMBER_BYTES).max(BLOCK_BYTES_MIN)
                }
                _ => 0,
            };
            *left = left.checked_sub(own_bytes + held_bytes)?;
        }
        Some(())
    }
}

impl Content {
    fn inline_bytes(&self) -> usize {
        match self {
            Self::Number => NUMBER_BYTES,
            Self::Text => HANDLE_BYTES,
            Self::Message(shape) => shape.inline_bytes,
        }
    }
}

/// What a `LargeRequest` is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Deed {
    Write,
    Preview,
    Create,
}

/// The deed and the store of an encoded `LargeRequest`, so that a caller who may not ask it costs no decoding.
pub(super) fn deed_and_store(large: &[u8]) -> Option<(Deed, &str)> {
    let (deed, request) = match fields(large).last()? {
        (1, write) => (Deed::Write, fields(write?).last()?.1?),
        (2, preview) => (Deed::Preview, fields(preview?).last()?.1?),
        (3, create) => (Deed::Create, create?),
        _ => return None,
    };
    // Each request has its store as its first field.
    let store = fields(request).filter(|&(number, _)| number == 1).last().and_then(|(_, store)| store);
    Some((deed, str::from_utf8(store.unwrap_or_default()).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grpc::proto;

    fn large_sync(items: Vec<proto::Item>) -> Vec<u8> {
        let sync = proto::SyncRequest { store: "s".into(), items, ..Default::default() };
        let write = proto::PreviewRequest { write: Some(proto::preview_request::Write::Sync(sync)) };
        proto::LargeRequest { request: Some(proto::large_request::Request::Write(write)) }.encode_to_vec()
    }

    #[test]
    fn a_shape_is_about_as_large_as_its_type() {
        let sizes = [
            ("Item", size_of::<proto::Item>()),
            ("Host", size_of::<proto::Host>()),
            ("Rule", size_of::<proto::Rule>()),
            ("Event", size_of::<proto::Event>()),
            ("Commit", size_of::<proto::Commit>()),
        ];
        for (name, real) in sizes {
            let counted = Shape::of(&format!(".packlog.v1.{name}")).inline_bytes;
            assert!((real..real * 3 / 2).contains(&counted), "{name}: {counted} for {real}");
        }
    }

    #[test]
    fn each_entry_of_each_list_counts() {
        let item = proto::Item {
            key: "web".into(),
            sizes: vec![1; 8],
            tags: vec![String::new(); 2],
            ..Default::default()
        };
        let [none, ten] =
            [0, 10].map(|count| LARGE_REQUEST.decoded_bytes(&large_sync(vec![item.clone(); count])).unwrap());
        let held = BLOCK_BYTES_MIN + (1 + 8) * NUMBER_BYTES + 2 * HANDLE_BYTES;
        assert_eq!(ten - none, 10 * (Shape::of(".packlog.v1.Item").inline_bytes + held));
        assert_eq!(deed_and_store(&large_sync(vec![item])), Some((Deed::Write, "s")));
    }
}
