using System.Runtime.InteropServices;

namespace OrtZipServ.Measuring.SelfTesting;

/// <summary>CUDA device 0 and its software, as NVIDIA's libraries give them. What they do not say is null.</summary>
/// <param name="Name">The GPU's name.</param>
/// <param name="ComputeCapability">Such as 8.9.</param>
/// <param name="Multiprocessors">The number of SMs.</param>
/// <param name="MemoryBytes">All of its memory.</param>
/// <param name="L2Bytes">Its L2 cache.</param>
/// <param name="Driver">The driver's release, such as 580.65.06.</param>
/// <param name="Cuda">The latest CUDA version that the driver serves.</param>
/// <param name="Cublas">The version of cuBLAS.</param>
internal sealed unsafe record GpuDescription(
    string? Name,
    string? ComputeCapability,
    int? Multiprocessors,
    long? MemoryBytes,
    int? L2Bytes,
    string? Driver,
    string? Cuda,
    string? Cublas)
{
    private const int TextBytes = 256;

    public static GpuDescription Read()
    {
        nint driver = Load("nvcuda.dll", "libcuda.so.1"), blas = Load("cublas64_13.dll", "libcublas.so.13");
        int device = 0, version = 0;
        long memory = 0;
        byte* name = stackalloc byte[TextBytes];
        bool found = Call(driver, "cuInit") && Call(driver, "cuDeviceGet", (nint)(&device));
        int handle = device;

        int? Attribute(int attribute)
        {
            int value;
            return found && Call(driver, "cuDeviceGetAttribute", (nint)(&value), attribute, handle) ? value : null;
        }

        int? BlasProperty(int property)
        {
            int value;
            return Call(blas, "cublasGetProperty", property, (nint)(&value)) ? value : null;
        }

        return new GpuDescription(
            found && Call(driver, "cuDeviceGetName", (nint)name, TextBytes, handle) ? new string((sbyte*)name) : null,
            Attribute(75) is { } major ? $"{major}.{Attribute(76)}" : null,
            Attribute(16),
            found && Call(driver, "cuDeviceTotalMem_v2", (nint)(&memory), handle) ? memory : null,
            Attribute(38),
            ReadDriverRelease(),
            Call(driver, "cuDriverGetVersion", (nint)(&version)) ? $"{version / 1000}.{version % 1000 / 10}" : null,
            BlasProperty(0) is { } first ? $"{first}.{BlasProperty(1)}.{BlasProperty(2)}" : null);
    }

    private static string? ReadDriverRelease()
    {
        nint management = Load("nvml.dll", "libnvidia-ml.so.1");
        if (!Call(management, "nvmlInit_v2"))
        {
            return null;
        }

        byte* text = stackalloc byte[TextBytes];
        bool known = Call(management, "nvmlSystemGetDriverVersion", (nint)text, TextBytes);
        Call(management, "nvmlShutdown");
        return known ? new string((sbyte*)text) : null;
    }

    // One that the process has loaded, or else the system's: never one in the working directory.
    private static nint Load(string onWindows, string onLinux) => NativeLibrary.TryLoad(
        OperatingSystem.IsWindows() ? onWindows : onLinux,
        typeof(GpuDescription).Assembly,
        DllImportSearchPath.System32,
        out nint library) ? library : 0;

    // On 64-bit platforms integers and pointers travel in the same registers, and a function ignores spare ones.
    private static bool Call(nint library, string name, nint first = 0, nint second = 0, nint third = 0) =>
        library != 0
        && NativeLibrary.TryGetExport(library, name, out nint function)
        && ((delegate* unmanaged<nint, nint, nint, int>)function)(first, second, third) == 0;
}
