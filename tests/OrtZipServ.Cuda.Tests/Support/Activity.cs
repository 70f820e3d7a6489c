namespace OrtZipServ.Cuda.Tests;

/// <summary>The software device's record of calls and launches.</summary>
internal sealed record Activity(
    int Allocations, int Frees, int Synchronizations, int ModuleLoads, int GraphLaunches, int Gemms, int BlasDestroys,
    Launch[] Launches)
{
    public Launch Fused => Launches.Single(launch => launch.Kernel.StartsWith("Fused", StringComparison.Ordinal));
}

internal sealed record Launch(
    string Kernel, int Device, int[] Grid, int SharedBytes, int LocalBytes,
    Counts Total, Counts MainLoop, Traffic[] Allocations);

internal sealed record Counts(long WarpInstructions, long MmaInstructions, long BankConflicts, long LocalBytesAccessed);

internal sealed record Traffic(long Size, long BytesRead, long BytesWritten);
