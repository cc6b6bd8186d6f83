#include "core/video/nal/bits.hpp"

#include <algorithm>

namespace triage::video {
namespace {

constexpr std::uint8_t kEscape = 3;

// The offset of the byte after the next two zeros at or after `from`, or the size.
std::size_t after_two_zeros(ByteView bytes, std::size_t from) {
  while (from + 2 < bytes.size()) {
    const void* zero = std::memchr(&bytes[from], 0, bytes.size() - from - 2);
    if (zero == nullptr) {
      break;
    }
    from = static_cast<std::size_t>(static_cast<const std::uint8_t*>(zero) - bytes.data()) + 2;
    if (bytes[from - 1] == 0) {
      return from;
    }
  }
  return bytes.size();
}

}  // namespace

BitReader::BitReader(ByteView rbsp, std::size_t position) : bytes_(rbsp), position_(position) {
  rbsp = without_trailing_zeros(rbsp);
  if (!rbsp.empty()) {
    stop_bit_ = 8 * rbsp.size() - 1 - std::countr_zero(rbsp.back());
  }
}

void BitWriter::copy(ByteView source, std::size_t begin, std::size_t end) {
  if (pending_count_ == 0 && begin % 8 == 0) {
    append(bytes_, source.subspan(begin / 8, (end - begin) / 8));
    begin = end - end % 8;
  }
  BitReader reader(source, begin);
  while (reader.position() < end) {
    const int count = static_cast<int>(std::min<std::size_t>(32, end - reader.position()));
    bits(count, reader.bits(count));
  }
}

void BitWriter::trailing_bits() {
  flag(true);
  bits(bits_to_byte_boundary(position()), 0);
}

Bytes unescape(ByteView nal) {
  Bytes rbsp;
  rbsp.reserve(nal.size());
  for (std::size_t begin = 0; begin < nal.size();) {
    const std::size_t end = after_two_zeros(nal, begin);
    append(rbsp, nal.subspan(begin, end - begin));
    begin = end < nal.size() && nal[end] == kEscape ? end + 1 : end;
  }
  return rbsp;
}

Bytes escape(ByteView rbsp) {
  Bytes nal;
  nal.reserve(rbsp.size() + rbsp.size() / 64 + 2);
  for (std::size_t begin = 0; begin < rbsp.size();) {
    const std::size_t end = after_two_zeros(rbsp, begin);
    append(nal, rbsp.subspan(begin, end - begin));
    if (end < rbsp.size() ? rbsp[end] <= kEscape : rbsp.back() == 0) {
      nal.push_back(kEscape);
    }
    begin = end;
  }
  return nal;
}

}  // namespace triage::video
