#include "core/receive/unit_assembler.hpp"

#include <utility>

#include "core/video/h264/unit_splitter.hpp"

namespace triage::receive {

void UnitAssembler::add(ByteView payload) {
  // No real picture has more, and tiny units take many times their size in memory.
  if (unit_.nals.size() >= h264::UnitSplitter::kMostNals) {
    return;
  }
  const wire::H264Payload parsed = wire::parse_payload(payload).value_or(wire::H264Payload());
  if (!parsed.fragment || parsed.fragment->starts) {
    note_hole();
  }
  for (const ByteView nal : parsed.nals) {
    unit_.nals.push_back(to_bytes(nal));
  }
  if (!parsed.fragment || (open_.empty() && !parsed.fragment->starts)) {
    return;
  }
  if (parsed.fragment->starts) {
    open_ = {parsed.fragment->nal_header};
  }
  append(open_, parsed.fragment->bytes);
  if (ByteCount::of(open_) > h264::kLongestNal) {
    open_ = {};
  } else if (parsed.fragment->ends) {
    unit_.nals.push_back(std::exchange(open_, {}));
  }
}

void UnitAssembler::note_hole() {
  // In a byte stream, zeros at the end would be taken for padding.
  while (!open_.empty() && open_.back() == 0) {
    open_.pop_back();
  }
  if (h264::is_slice(open_)) {
    open_.front() |= h264::kForbiddenZeroBit;
    unit_.nals.push_back(std::move(open_));
  }
  open_ = {};
}

h264::AccessUnit UnitAssembler::finish() {
  note_hole();
  return std::exchange(unit_, {});
}

}  // namespace triage::receive
