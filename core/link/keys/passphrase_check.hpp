#pragma once

#include "core/link/keys/srtp.hpp"

namespace triage::link {

// Tells a sender with another passphrase, or none, from damage. Any one datagram that does not fit
// may be cut or have a wrong bit, but damage does not repeat itself, and makes nothing whole.
class PassphraseCheck {
 public:
  // Takes a datagram that does not fit. Returns whether that proves a wrong setting.
  bool is_proven_by(const wire::Packet& packet);
  void note_fit() { under_name_ = 0; }

 private:
  Secret::KeyName name_{};
  int under_name_ = 0;  // datagrams in a row
  wire::RtpHeader plain_;
  int in_sequence_ = 0;  // plain packets in a row, up to that one
};

}  // namespace triage::link
