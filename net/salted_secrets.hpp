#pragma once

#include <future>
#include <list>

#include "core/base/time.hpp"
#include "core/rtp/wire/call.hpp"
#include "net/srtp.hpp"

namespace triage::udp {

// Derives secrets in the background, one at a time, since each takes 32 MB and a tenth of a second.
class SaltedSecrets {
 public:
  // Past `most`, the one that was longest unused is forgotten.
  explicit SaltedSecrets(std::size_t most) : most_(most) {}

  // Nothing until it is ready: ask again. The passphrase must be long enough.
  std::optional<Secret> find(const std::string& passphrase, const Secret::Salt& salt);

 private:
  struct Entry {
    std::string passphrase;
    Secret::Salt salt;
    std::shared_future<Secret> secret;

    bool is_ready() const { return secret.wait_for(Duration()) == std::future_status::ready; }
  };

  std::size_t most_;
  std::list<Entry> entries_;  // the latest used first
};

// Without a secret there is no proof, and the call's id is all that an end must know.
Bytes write_with_proof(wire::CallMessage message, const std::optional<Secret>& secret);
bool has_proof(wire::CallMessage message, const std::optional<Secret>& secret);

}  // namespace triage::udp
