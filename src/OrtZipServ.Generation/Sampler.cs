using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace OrtZipServ.Generation;

/// <summary>Chooses one sequence's tokens: temperature, then top-k, then top-p, as Transformers does.</summary>
internal sealed class Sampler(GenerationOptions options)
{
    // A token this far below the best, in scaled logits, is under 1e-13 as likely. Leaving such tokens out keeps the
    // sort short.
    private const double Negligible = -30;

    private readonly Random _random = options.Seed switch
    {
        null => new Random(),
        >= int.MinValue and <= int.MaxValue and long seed => new Random((int)seed),
        long seed => new Random((int)(seed % int.MaxValue)),
    };

    private readonly List<(double Weight, int Token)> candidates = [];

    /// <exception cref="InvalidDataException">No logit is a number.</exception>
    public int Next(ReadOnlySpan<float> logits)
    {
        int best = IndexOfLargest(logits);
        if (best < 0)
        {
            throw new InvalidDataException("The model's logits are all NaN. Check the export, or try an FP32 one.");
        }

        if (options.Temperature == 0 || float.IsInfinity(logits[best]))
        {
            return best;
        }

        Weigh(logits, logits[best]);
        int count = options.TopK > 0 ? Math.Min(options.TopK, candidates.Count) : candidates.Count;
        double mass = Mass(count);
        if (count < candidates.Count)
        {
            SortFrom(WeightAtRank(count));
            mass = Mass(count);
        }
        else if (options.TopP < 1)
        {
            // All the lighter candidates together weigh less than what top-p leaves out.
            SortFrom(Math.Min(1, (1 - options.TopP) * mass / count));
            count = candidates.Count;
        }

        count = IndexAt(options.TopP * mass, count) + 1;
        return candidates[IndexAt(_random.NextDouble() * Mass(count), count)].Token;
    }

    // This runs between two steps from the first token on, too early for tiered compilation to have optimised it.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int IndexOfLargest(ReadOnlySpan<float> logits)
    {
        var lanes = new Vector<float>(float.NegativeInfinity);
        foreach (Vector<float> next in MemoryMarshal.Cast<float, Vector<float>>(logits))
        {
            lanes = Vector.ConditionalSelect(Vector.GreaterThan(next, lanes), next, lanes);
        }

        float largest = float.NegativeInfinity;
        for (int lane = 0; lane < Vector<float>.Count; lane++)
        {
            largest = float.MaxNumber(largest, lanes[lane]);
        }

        foreach (float logit in logits[^(logits.Length % Vector<float>.Count)..])
        {
            largest = float.MaxNumber(largest, logit);
        }

        return MemoryMarshal.Cast<float, int>(logits).IndexOf(BitConverter.SingleToInt32Bits(largest));
    }

    private void Weigh(ReadOnlySpan<float> logits, float largest)
    {
        candidates.Clear();
        for (int token = 0; token < logits.Length; token++)
        {
            double scaled = (logits[token] - largest) / options.Temperature;
            if (scaled > Negligible)
            {
                candidates.Add((Math.Exp(scaled), token));
            }
        }
    }

    private double WeightAtRank(int rank)
    {
        var heaviest = new PriorityQueue<double, double>(candidates[..rank].Select(c => (c.Weight, c.Weight)));
        foreach ((double weight, _) in CollectionsMarshal.AsSpan(candidates)[rank..])
        {
            heaviest.EnqueueDequeue(weight, weight);
        }

        return heaviest.Peek();
    }

    /// <summary>Sorts only what can be chosen, and not a whole vocabulary at every step.</summary>
    private void SortFrom(double leastWeight)
    {
        candidates.RemoveAll(candidate => candidate.Weight < leastWeight);
        candidates.Sort(static (a, b) => a.Weight == b.Weight ? a.Token - b.Token : b.Weight.CompareTo(a.Weight));
    }

    private double Mass(int count) => candidates.Take(count).Sum(candidate => candidate.Weight);

    /// <summary>The candidate at which the running sum of weights reaches <paramref name="mass"/>.</summary>
    private int IndexAt(double mass, int count)
    {
        int index = 0;
        while (index < count - 1 && (mass -= candidates[index].Weight) > 0)
        {
            index++;
        }

        return index;
    }
}
