namespace OrtZipServ.Rewrite.Inspection;

/// <summary>All of a model's tensors together. Its properties are JSON fields.</summary>
internal sealed class InspectionTotal
{
    public InspectionTotal(IReadOnlyList<InspectedTensor> tensors)
    {
        InspectedTensor[] distinct = [.. tensors.Where(tensor => tensor.SharedWith is null)];
        ExponentAnalysis[] matrices = [.. distinct.Select(tensor => tensor.Exponents).OfType<ExponentAnalysis>()];
        Bytes = tensors.Sum(tensor => tensor.Bytes);
        CompressedBytes = tensors.Sum(tensor => tensor.CompressedBytes);
        Matrices = matrices.Length;
        ContiguousMatrices = matrices.Count(matrix => matrix.Top7Contiguous);
        Exponents = ExponentAnalysis.Pool(matrices);
        OwnWindowCoverage = matrices.Sum(matrix => matrix.WindowCoverage * matrix.Weights) / Exponents?.Weights;

        InspectedTensor[] blobs = [.. distinct.Where(tensor => tensor.State != TensorState.LeftAlone)];
        BlobBitsPerWeight = blobs.Length == 0
            ? null
            : 8.0 * blobs.Sum(blob => blob.CompressedBytes) / blobs.Sum(blob => blob.Exponents?.Weights ?? 0);
    }

    public long Bytes { get; }

    public long CompressedBytes { get; }

    public long SavedBytes => Bytes - CompressedBytes;

    /// <summary>The number of matrices analysed. Equal ones that share a blob count once.</summary>
    public int Matrices { get; }

    public int ContiguousMatrices { get; }

    /// <summary>The share of weights that lie in their own matrix's window, and so are not fallbacks.</summary>
    public double? OwnWindowCoverage { get; }

    /// <summary>With headers, offsets and padding counted.</summary>
    public double? BlobBitsPerWeight { get; }

    public ExponentAnalysis? Exponents { get; }
}
