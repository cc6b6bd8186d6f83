#pragma once

#include <deque>
#include <unordered_set>

#include "core/link/keys/srtp.hpp"
#include "core/rtp/wire/feedback.hpp"

namespace triage::link {

// Tells the new packets of one run of an encrypting sender from recorded ones, across its keys.
class ReplayWindow {
 public:
  enum class Age {
    kOld,
    kRecent,  // reordered, or an answer to a NACK
    kNew,
  };

  // `stream` is the offset of the packet's SSRC from the media's.
  Age age_of(const wire::RtpHeader& header, std::uint32_t stream, KeyId key, Time now) const;
  Age age_of(const wire::Status& status, KeyId key) const;
  // These take what is new.
  void note(const wire::RtpHeader& header, std::uint32_t stream, KeyId key, Time now);
  void note(const wire::Status& status, KeyId key, Time now);

  // Whether the sender's clock has gone on as ours did, which a paused recording's has not.
  bool keeps_time(const wire::RtpHeader& header, Time now) const;
  bool keeps_time(const wire::Status& status, Time now) const;
  bool is_near(const wire::RtpHeader& header, std::uint32_t stream, Time now) const;
  // Whether this time on the sender's clock is not long before its latest status, if any.
  bool is_recent(Time sent_at) const;
  bool uses(KeyId key) const { return key == key_ || key == previous_key_; }
  bool has_retired(KeyId key) const { return retired_.contains(key); }
  // Whether it has said goodbye, or has missed its statuses.
  bool is_gone(Time now) const;
  // Frees what only the run that plays needs.
  void forget_retired_keys();

 private:
  void use_key(KeyId key);
  Duration lead_of(const wire::RtpHeader& header) const;

  std::optional<KeyId> key_;
  std::optional<KeyId> previous_key_;  // still in use for a moment, where packets are reordered
  std::unordered_set<KeyId> retired_;
  std::deque<KeyId> retired_in_order_;
  std::array<std::optional<std::uint16_t>, wire::kSsrcsAStream> highest_;  // under key_
  std::optional<std::uint16_t> media_sequence_;
  std::optional<std::uint32_t> timestamp_;
  Time timestamp_heard_;
  std::optional<Time> status_sent_;
  Time status_heard_;
  bool has_ended_ = false;
};

}  // namespace triage::link
