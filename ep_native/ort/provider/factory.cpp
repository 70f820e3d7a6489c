// The entry points by which ORT loads the library as a plugin execution provider.
#include <memory>

#include "ort/provider/provider.h"
#include "ort/register.h"

namespace ortzip::ort::provider {
namespace {

OrtStatus* ORT_API_CALL OfferCpu(OrtEpFactory* factory, const OrtHardwareDevice* const* devices, size_t device_count,
                                 OrtEpDevice** offers, size_t max_offers, size_t* offer_count) noexcept {
  *offer_count = 0;
  for (size_t i = 0; i < device_count && max_offers > 0; i++) {
    if (Ort::ConstHardwareDevice(devices[i]).Type() != OrtHardwareDeviceType_CPU) continue;
    return Guarded([&] {
      Ort::KeyValuePairs options;
      options.Add(kAppendedOption, "1");
      Ort::ThrowOnError(Ort::GetEpApi().CreateEpDevice(factory, devices[i], nullptr, options, offers));
      *offer_count = 1;
    });
  }
  return nullptr;
}

// It has no state, so one serves every registration.
struct Factory : OrtEpFactory {
  Factory() noexcept : OrtEpFactory{} {
    ort_version_supported = kApiVersion;
    GetName = [](const OrtEpFactory*) noexcept { return kName; };
    GetVendor = [](const OrtEpFactory*) noexcept { return "OrtZipServ"; };
    GetVendorId = [](const OrtEpFactory*) noexcept { return uint32_t{0}; };
    GetVersion = [](const OrtEpFactory*) noexcept { return ORTZIP_VERSION; };
    GetSupportedDevices = OfferCpu;

    CreateEp = [](OrtEpFactory*, const OrtHardwareDevice* const*, const OrtKeyValuePairs* const*, size_t,
                  const OrtSessionOptions* options, const OrtLogger* logger, OrtEp** provider) noexcept {
      return Guarded([&] {
        *provider = std::make_unique<Provider>(Ort::ConstSessionOptions(options), Ort::Logger(logger)).release();
      });
    };
    ReleaseEp = [](OrtEpFactory*, OrtEp* provider) noexcept { delete static_cast<Provider*>(provider); };

    GetNumCustomOpDomains = [](OrtEpFactory*, size_t* count) noexcept -> OrtStatus* {
      *count = 1;
      return nullptr;
    };
    GetCustomOpDomains = [](OrtEpFactory*, OrtCustomOpDomain** domains, size_t) noexcept {
      return Guarded([domains] { *domains = Domain(); });
    };

    // The provider has no streams and no memory of its own, but these callbacks are not optional.
    IsStreamAware = [](const OrtEpFactory*) noexcept { return false; };
    CreateDataTransfer = [](OrtEpFactory*, OrtDataTransferImpl** transfer) noexcept -> OrtStatus* {
      *transfer = nullptr;
      return nullptr;
    };
  }
};

}  // namespace
}  // namespace ortzip::ort::provider

ORTZIP_EXPORT OrtStatus* CreateEpFactories(const char* /*registration_name*/, const OrtApiBase* base,
                                           const OrtLogger* /*logger*/, OrtEpFactory** factories, size_t max_factories,
                                           size_t* factory_count) noexcept {
  using namespace ortzip::ort;
  *factory_count = 0;
  if (OrtStatus* too_old = InitApi(*base, provider::kApiVersion)) return too_old;
  static provider::Factory factory;
  if (max_factories > 0) factories[(*factory_count)++] = &factory;
  return nullptr;
}

ORTZIP_EXPORT OrtStatus* ReleaseEpFactory(OrtEpFactory* /*factory*/) noexcept { return nullptr; }
