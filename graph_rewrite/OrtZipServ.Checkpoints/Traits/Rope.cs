namespace OrtZipServ.Checkpoints.Traits;

/// <summary>A rotary position embedding. Layers that share one instance share its tables.</summary>
/// <param name="Frequencies">
/// Radians a position, for each pair of rotated features. There may be fewer pairs than half a head.
/// </param>
internal sealed record Rope(float[] Frequencies)
{
    /// <summary>What multiplies both the cosines and the sines.</summary>
    public double Amplitude { get; init; } = 1;

    /// <summary>The frequencies that all positions take once a sequence is longer than <c>After</c>.</summary>
    public (int After, float[] Frequencies)? Extended { get; init; }

    /// <summary>The context that the scaling is made for, where it says so.</summary>
    public int Reach { get; init; }

    /// <summary>Powers of <paramref name="theta"/>, rounded to FP32 at each step as Transformers does.</summary>
    public static Rope Plain(double theta, int features) => new(
        [.. Enumerable.Range(0, features / 2).Select(pair => 1 / (float)Math.Pow(theta, 2f * pair / features))]);
}
