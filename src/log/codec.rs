//! The stored forms that records and snapshots share.
//!
//! They are types of their own, so that no change to the program's types can change the bytes.

use bincode::Options;
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, SeqAccess, Visitor},
    ser::SerializeTuple,
};

use super::{Corruption, Format};
use crate::packing::{Certificate, Parts, Statistics, Step};

pub(super) fn options() -> impl Options + Copy {
    bincode::DefaultOptions::new().with_little_endian().with_varint_encoding().reject_trailing_bytes()
}

pub(super) fn write(bytes: &mut Vec<u8>, value: &impl Serialize) {
    options().serialize_into(bytes, value).expect("writing to memory succeeds");
}

/// Appends the checksum.
pub(super) fn seal(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// What `seal` was given, if the checksum holds.
pub(super) fn unseal(bytes: &[u8]) -> Option<&[u8]> {
    let (content, checksum) = bytes.split_last_chunk()?;
    (!content.is_empty() && crc32fast::hash(content) == u32::from_le_bytes(*checksum)).then_some(content)
}

/// The format, and what lies between its byte and the checksum. Nothing is decoded before both are checked.
pub(super) fn body(bytes: &[u8]) -> Result<(Format, &[u8]), Corruption> {
    let (&format, body) = unseal(bytes).and_then(<[u8]>::split_first).ok_or(Corruption::Checksum)?;
    Format::stated(format.into()).map(|_| (Format(format), body))
}

/// For what is saved beside the log, and can be made again from it.
#[cfg(feature = "service")]
pub(crate) fn encode_beside(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = vec![Format::FOURTH.0];
    write(&mut bytes, value);
    seal(bytes)
}

/// None if the bytes are damaged, or of another format.
#[cfg(feature = "service")]
pub(crate) fn decode_beside<T: de::DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (_, body) = body(bytes).ok().filter(|&(format, _)| format == Format::FOURTH)?;
    options().deserialize(body).ok()
}

/// Bytes state the lowest format that can express them, and no other.
pub(super) fn check_format(stated: Format, actual: Format) -> Result<(), Corruption> {
    if stated == actual { Ok(()) } else { Err(Corruption::WrongFormat { stated, actual }) }
}

/// A number in LEB128, for the fields of which there is one for each item.
/// bincode's own varints would take nine bytes for any size above 4 GiB.
#[derive(Clone, Copy)]
pub(super) struct Leb(pub u64);

impl Leb {
    /// The step from `*last` to `value`, small if they are close on either side.
    pub fn step(last: &mut u64, value: u64) -> Self {
        let difference = value.wrapping_sub(std::mem::replace(last, value)) as i64;
        Self(((difference << 1) ^ (difference >> 63)) as u64)
    }

    /// Undoes `step`.
    pub fn follow(self, last: &mut u64) -> u64 {
        *last = last.wrapping_add((self.0 >> 1) ^ (self.0 & 1).wrapping_neg());
        *last
    }
}

pub(super) fn lebs(sizes: &[u64]) -> Vec<Leb> {
    sizes.iter().copied().map(Leb).collect()
}

pub(super) fn unlebs(sizes: Vec<Leb>) -> Parts {
    sizes.into_iter().map(|size| size.0).collect()
}

/// Each id as the step from the one before it.
pub(super) fn steps(ids: impl Iterator<Item = u64>) -> Vec<Leb> {
    ids.scan(0, |last, id| Some(Leb::step(last, id))).collect()
}

/// Undoes `steps`.
pub(super) fn ids(steps: Vec<Leb>) -> impl Iterator<Item = u64> {
    steps.into_iter().scan(0, |last, step| Some(step.follow(last)))
}

impl Serialize for Leb {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // bincode writes a tuple as its elements alone.
        let mut bytes = serializer.serialize_tuple(0)?;
        let mut rest = self.0;
        while rest >= 0x80 {
            bytes.serialize_element(&(rest as u8 | 0x80))?;
            rest >>= 7;
        }
        bytes.serialize_element(&(rest as u8))?;
        bytes.end()
    }
}

impl<'de> Deserialize<'de> for Leb {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(10, Self(0))
    }
}

impl<'de> Visitor<'de> for Leb {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a number of at most ten bytes")
    }

    #[inline]
    fn visit_seq<A: SeqAccess<'de>>(mut self, mut bytes: A) -> Result<Self, A::Error> {
        let mut shift = 0;
        while let Some(byte) = bytes.next_element::<u8>()? {
            self.0 |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(self);
            }
            shift += 7;
        }
        Err(de::Error::invalid_length(10, &self))
    }
}

/// `bin_weight`, then each step's `min_size` and `weight`.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredCertificate(u64, Vec<(u64, u64)>);

impl From<&Certificate> for StoredCertificate {
    fn from(certificate: &Certificate) -> Self {
        Self(
            certificate.bin_weight,
            certificate.steps.iter().map(|step| (step.min_size, step.weight)).collect(),
        )
    }
}

impl From<StoredCertificate> for Certificate {
    fn from(StoredCertificate(bin_weight, steps): StoredCertificate) -> Self {
        Self {
            bin_weight,
            steps: steps.into_iter().map(|(min_size, weight)| Step { min_size, weight }).collect(),
            mix: Vec::new(),
        }
    }
}

/// `bins`, `lower_bound`, `bound`, `slack`.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredStatistics([u64; 4]);

impl From<Statistics> for StoredStatistics {
    fn from(Statistics { bins, lower_bound, bound, slack, .. }: Statistics) -> Self {
        Self([bins, lower_bound, bound, slack])
    }
}

impl From<StoredStatistics> for Statistics {
    fn from(StoredStatistics([bins, lower_bound, bound, slack]): StoredStatistics) -> Self {
        Self { bins, lower_bound, bound, slack, costs: None, repack: None, credit: None }
    }
}
