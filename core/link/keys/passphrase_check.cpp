#include "core/link/keys/passphrase_check.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/wire/repair.hpp"

namespace triage::link {
namespace {

// In datagrams. The same wrong bit in so many names is a chance of one in 10^8.
constexpr int kSameNames = 5;
// In packets. A link that cuts three in ten cuts so many in a row with a chance of one in 10^12.
constexpr int kPlainInSequence = 24;

}  // namespace

bool PassphraseCheck::is_proven_by(const wire::Packet& packet) {
  if (looks_encrypted(packet)) {
    const Secret::KeyName name = key_name_of(packet).value();
    // The keys of a connection that this end has forgotten say nothing of the passphrase.
    const bool is_direct =
        std::equal(Secret::kNamePrefix.begin(), Secret::kNamePrefix.end(), name.begin());
    under_name_ = std::exchange(name_, name) == name && is_direct ? under_name_ + 1 : 1;
    return under_name_ >= kSameNames;
  }
  if (packet.is_rtcp()) {
    return std::holds_alternative<wire::Status>(packet.rtcp());
  }
  // A stock sender has no status, and its packets look like encrypted ones that were cut.
  if (packet.rtp() && packet.rtp()->header.payload_type != wire::kDefaultRepairPayloadType) {
    const wire::RtpHeader before = std::exchange(plain_, packet.rtp()->header);
    const bool follows = plain_.ssrc == before.ssrc && plain_.sequence == before.sequence + 1;
    in_sequence_ = follows ? in_sequence_ + 1 : 1;
  }
  return in_sequence_ >= kPlainInSequence;
}

}  // namespace triage::link
