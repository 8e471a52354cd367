! Fits a line to three points by descending a gradient that Dex derives.
program fit_line
  use, intrinsic :: iso_c_binding, only: c_double
  use, intrinsic :: iso_fortran_env, only: error_unit
  use fit_mod, only: fit_gradient, fit_error_message
  implicit none

  ! Dex's points=>terms=>Float is a(terms, points).
  real(c_double) :: a(2, 3), b(3), w(2), slope(2)
  integer :: step, status

  a(1, :) = 1
  a(2, :) = [0, 1, 2]
  b = [1, 3, 5]
  w = 0
  do step = 1, 500
    status = fit_gradient(a, b, w, slope)
    if (status /= 0) then
      write (error_unit, '(a)') fit_error_message(status)
      error stop
    end if
    w = w - 0.1_c_double * slope
  end do
  print '("y = ", f5.3, " + ", f5.3, " x")', w

  ! An array of the wrong shape is an error, and is not read.
  status = fit_gradient(a, b(1:2), w, slope)
  print '(a)', fit_error_message(status)
end program fit_line
